// The map with its search, order and pages.

import { route } from '../api.js';
import { h } from '../dom.js';
import { card, choice, empty, pager, searchBox } from '../widgets.js';
import { titleMap } from './map.js';

const limit = 25;

// With a source, it has only the titles there.
export function catalogue({ heading, source, refresh }) {
  // cursors leads from the first page to the one that is shown.
  const query = { search: '', order: 'busiest', cursors: [] };
  let typing;
  const change = (changes, delay = 0) => {
    Object.assign(query, { cursors: [] }, changes);
    clearTimeout(typing);
    typing = setTimeout(refresh, delay);
  };
  const tools = () => h('div.tools',
    searchBox('Search titles', query.search, search => change({ search }, 150)),
    choice('Order', { busiest: 'Busiest', id: 'A–Z' }, query.order, order => change({ order })));
  return {
    async load(reader) {
      const { search, order, cursors } = query;
      return { search, cursors, ...await reader.get(route('map'), { search: search.trim(), order, source, limit, cursor: cursors.at(-1) }) };
    },
    view: ({ items, total, search, cursors, next_cursor: next }, sources) => card({ heading, tools: tools() },
      !total && (search || source) ? empty(search ? `No title has “${search}” in its id.` : 'It holds no titles.') : titleMap(items, sources),
      pager({
        first: cursors.length * limit, shown: items.length, total,
        previous: cursors.length > 0 && (() => change({ cursors: cursors.slice(0, -1) })),
        next: next && (() => change({ cursors: [...cursors, next] })),
      })),
  };
}
