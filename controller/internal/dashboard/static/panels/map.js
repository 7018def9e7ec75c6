// Titles against sources. Each class of replica has a shape as well as a colour.

import { sparkline } from '../chart.js';
import { h } from '../dom.js';
import { number, sum } from '../format.js';
import { empty, legend, sourceLink, titleLink } from '../widgets.js';

// With more sources than this, only those that hold one of the titles get a column.
const everySourceUpTo = 12;

const labels = { active: 'active', copying: 'being copied', retiring: 'retiring', spare: 'spare', tape: 'on tape', corrupt: 'corrupt', absent: 'absent' };

// states maps each source that has a title, or is getting it, to a key of labels.
export function states({ replicas, moves }) {
  return new Map([
    ...moves.filter(move => move.op === 'copy' && move.source).map(move => [move.source, 'copying']),
    ...replicas.map(r => [r.source, r.corrupt ? 'corrupt' : r.cartridges ? 'tape' : r.class]),
  ]);
}

export const mark = (state, about = '') =>
  h('span.mark', { key: state, class: state, role: 'img', 'aria-label': labels[state], title: about + labels[state] });

export function titleMap(rows, sources) {
  if (rows.length === 0) return empty(['There are no titles here. Add one with ', h('code', 'vodplane title add FILE')]);
  const held = rows.map(states);
  const columns = sources
    .filter(source => sources.length <= everySourceUpTo || held.some(row => row.has(source.id)))
    .toSorted((a, b) => a.kind.localeCompare(b.kind));
  const dense = columns.length > everySourceUpTo || columns.some(source => source.id.length > 6);
  const top = Math.max(4, ...rows.flatMap(row => row.requests));
  const corrupt = held.some(row => [...row.values()].includes('corrupt'));
  const cell = (source, state) => h('td.cell', { class: source.state === 'down' && 'down' }, state && mark(state, `${source.id}: `));
  return [
    h('div.scroll', h('table.map', { class: dense && 'dense' },
      h('thead', h('tr',
        h('th.title', { scope: 'col' }, 'Title'),
        h('th.requests', { scope: 'col' }, h('div', h('span.span', 'Requests over 5 min'), h('span', 'Last min'))),
        columns.map(source => h('th.cell', { key: source.id, scope: 'col', class: source.state === 'down' && 'down' }, sourceLink(source.id))))),
      h('tbody', rows.map((row, i) => h('tr', { key: row.title },
        h('th.title', { scope: 'row' }, titleLink(row.title)),
        h('td.requests', h('div', sparkline(row.requests, top), h('span.total', number(sum(row.requests.slice(-6)))))),
        columns.map(source => cell(source, held[i].get(source.id)))))))),
    legend(['active', 'copying', 'retiring', 'spare', 'tape', ...corrupt ? ['corrupt'] : []].map(state => [`mark ${state}`, labels[state]])),
    columns.length < sources.length && h('p.note', `Only the ${number(columns.length)} of ${number(sources.length)} sources that hold these titles are shown.`),
  ];
}
