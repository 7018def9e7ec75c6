// Titles against sources. Each class of replica has a shape as well as a colour.

import { sparkline } from '../chart.js';
import { h } from '../dom.js';
import { number, sum } from '../format.js';
import { empty, legend, sourceLink, titleLink } from '../widgets.js';

// With more sources than this a grid is mostly blank and out of sight, so each row lists its holders.
const mostColumns = 16;
const mostHolders = 8;

const labels = {
  active: 'active', copying: 'being copied', retiring: 'retiring', spare: 'spare', tape: 'on tape', corrupt: 'corrupt or unreadable', absent: 'absent',
  archived: 'in a folder or bucket', partial: 'partial copy', down: 'its source is down', unfinished: 'not finished',
};

const down = source => (source?.down || source?.state === 'down') && 'down';

// states maps each source that has a title, or is getting it, to a key of labels.
export function states({ replicas, moves }, sources) {
  const find = id => sources.find(source => source.id === id);
  const isDown = id => down(find(id));
  const sound = r => (r.cartridges ? 'tape' : find(r.source)?.archive && r.class === 'active' ? 'archived' : r.class);
  return new Map([
    ...moves.filter(move => move.op === 'copy' && move.source).map(move => [move.source, isDown(move.source) || 'copying']),
    ...replicas.map(r => [r.source, isDown(r.source) || (r.corrupt || r.unreadable ? 'corrupt' : sound(r))]),
  ]);
}

export const mark = (state, about = '') =>
  h('span.mark', { key: state, class: state, role: 'img', 'aria-label': labels[state], title: about + labels[state] });

function grid(sources) {
  const columns = sources.toSorted((a, b) => a.kind.localeCompare(b.kind));
  return {
    kind: (columns.length > 8 || columns.some(source => source.id.length > 6)) && 'dense',
    head: columns.map(source => h('th.cell', { key: source.id, scope: 'col', class: down(source) }, sourceLink(source.id))),
    cells: held => columns.map(source => h('td.cell', held.has(source.id) && mark(held.get(source.id), `${source.id}: `))),
  };
}

function lists(sources) {
  const byId = new Map(sources.map(source => [source.id, source]));
  const holder = ([id, state]) => h('li', { key: id, class: down(byId.get(id)) }, mark(state), sourceLink(id));
  return {
    kind: 'lists',
    head: h('th', { scope: 'col' }, 'Replicas'),
    cells: held => h('td', h('ul.holders', [...held].toSorted((a, b) => (b[1] === 'down') - (a[1] === 'down')).slice(0, mostHolders).map(holder),
      held.size > mostHolders && h('li.note', `and ${number(held.size - mostHolders)} more`))),
  };
}

export function titleMap(rows, sources) {
  if (rows.length === 0) return empty(['There are no titles here. Add one with ', h('code', 'vodplane title add FILE')]);
  const held = rows.map(row => states(row, sources));
  const layout = sources.length <= mostColumns ? grid(sources) : lists(sources);
  const top = Math.max(4, ...rows.flatMap(row => row.requests));
  const occasional = ['tape', 'archived', 'corrupt', 'down'].filter(state => held.some(row => [...row.values()].includes(state)));
  return [
    h('div.scroll', h('table.map', { class: layout.kind },
      h('thead', h('tr',
        h('th.title', { scope: 'col' }, 'Title'),
        h('th.requests', { scope: 'col' }, h('div', h('span.span', 'Requests over 5 min'), h('span', 'Last min'))),
        layout.head)),
      h('tbody', rows.map((row, i) => h('tr', { key: row.title },
        h('th.title', { scope: 'row' }, titleLink(row.title)),
        h('td.requests', h('div', sparkline(row.requests, top), h('span.total', number(sum(row.requests.slice(-6)))))),
        layout.cells(held[i])))))),
    legend(['active', 'copying', 'retiring', 'spare', ...occasional].map(state => [`mark ${state}`, labels[state]])),
  ];
}
