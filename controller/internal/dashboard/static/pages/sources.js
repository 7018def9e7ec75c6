import { h } from '../dom.js';
import { count } from '../format.js';
import { held, sourceLegend, sourceList } from '../panels/sources.js';
import { card, choice, empty, pageHeading, pager, searchBox } from '../widgets.js';

const limit = 25;

const orders = {
  id: () => 0,
  load: (a, b) => b.load - a.load,
  storage: (a, b) => held(b) / (b.storage || Infinity) - held(a) / (a.storage || Infinity),
};

export function sources({ draw }) {
  const query = { search: '', order: 'id', first: 0 };
  const change = changes => {
    Object.assign(query, { first: 0 }, changes);
    draw();
  };
  const matches = s => [s.id, s.kind, s.state, s.zone, s.host].join(' ').toLowerCase().includes(query.search.trim().toLowerCase());
  return {
    name: 'Sources',
    load: reader => reader.sources(),
    view(every) {
      const { first, order, search } = query;
      const found = every.filter(matches).toSorted(orders[order]);
      const shown = found.slice(first, first + limit);
      const tools = h('div.tools',
        searchBox('Find id, zone, host, state', search, text => change({ search: text })),
        choice('Order', { id: 'A–Z', load: 'Busiest', storage: 'Fullest' }, order, value => change({ order: value })));
      return [
        pageHeading('Sources', h('span.note', count(every.length, 'source'))),
        card({ heading: 'Load and storage', tools },
          search && found.length === 0 ? empty(`No source matches “${search}”.`) : sourceList(shown),
          sourceLegend(shown),
          pager({
            first, shown: shown.length, total: found.length,
            previous: first > 0 && (() => change({ first: first - limit })),
            next: first + limit < found.length && (() => change({ first: first + limit })),
          })),
      ];
    },
  };
}
