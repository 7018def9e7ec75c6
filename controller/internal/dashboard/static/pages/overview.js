import { all, route } from '../api.js';
import { h } from '../dom.js';
import { bitRate, bytes, count, number, percent, sum } from '../format.js';
import { demand } from '../panels/demand.js';
import { health } from '../panels/health.js';
import { titleMap } from '../panels/map.js';
import { moveList } from '../panels/moves.js';
import { refusals, spans, totals } from '../panels/refusals.js';
import { savings } from '../panels/savings.js';
import { sourceLegend, sourceList, trafficFigures, troubledFirst } from '../panels/sources.js';
import { readTape, tapeSummary } from '../panels/tape.js';
import { card, choice, figures, more, sourceLink, titleLink } from '../widgets.js';

async function read(reader, span) {
  const data = await all({
    span,
    sources: reader.sources(),
    admissions: reader.get(route('admissions'), { span }),
    plan: reader.get(route('plan')),
    map: reader.get(route('map'), { limit: 10 }),
    moves: reader.get(route('moves', 'recent'), { limit: 7 }),
  });
  const hot = data.map.items.toSorted((a, b) => sum(b.requests.slice(-2)) - sum(a.requests.slice(-2)))[0];
  const library = data.sources.find(source => source.kind === 'tape');
  return all({
    ...data,
    hot: hot && reader.get(route('titles', hot.title, 'demand')).catch(() => null), // it may just have been removed
    tape: library && readTape(reader, library),
  });
}

function headline(status, sources, admissions, span) {
  const { asked, refused } = totals(admissions.steps);
  const kinds = Object.entries(Object.groupBy(sources, s => s.kind)).toSorted().map(([kind, all]) => `${number(all.length)} ${kind}`);
  const { in_use_bps: inUse, reserved_bps: reserved, slowed_streams: slowed, quality_floor_bps: floor } = status;
  return figures(
    ['Streams', number(status.streams), `${count(asked, 'viewer')} in ${spans[span]}`],
    ...trafficFigures(inUse, reserved, slowed, status.streams, floor && `with a floor of ${bitRate(floor)}`),
    ['Refused or delayed', asked ? percent(refused / asked) : '–', `${count(refused, 'viewer')} in ${spans[span]}`],
    ['Titles', number(status.titles), status.catalogue_size && `${bytes(status.catalogue_size)} in all`],
    ['Sources up', `${number(status.sources_up)} of ${number(status.sources)}`, kinds.join(', ')],
    ['Leader', status.leader || 'none', status.members.length > 1 ? `of ${status.members.map(m => m.id).join(', ')}` : 'the only controller']);
}

export function overview({ refresh }) {
  let span = '5m';
  const choose = value => {
    span = value;
    refresh();
  };
  return {
    name: 'Overview',
    load: reader => read(reader, span),
    view: (data, status) => [
      h('h1.unseen', { tabindex: -1 }, 'Overview'),
      health(status),
      headline(status, data.sources, data.admissions, data.span),
      savings(data, status),
      h('div.columns',
        card({ heading: 'Refusals', note: 'Share of viewers, by their first answer', tools: choice('Time span', spans, span, choose) }, refusals(data.admissions, data.span)),
        card({ heading: 'Sources', tools: more('#/sources', 'All sources') }, sourceList(troubledFirst(data.sources, 5)), data.sources.length > 0 && sourceLegend(data.sources))),
      h('div.columns',
        card({ heading: 'Busiest titles', note: 'Copies follow demand', tools: more('#/titles', 'All titles') }, titleMap(data.map.items, data.sources)),
        card({ heading: 'Latest moves', tools: more('#/moves', 'All moves') }, moveList(data.moves.items, data.sources))),
      h('div.columns',
        data.hot && card({ heading: ['Demand for ', titleLink(data.hot.title)], key: 'demand', note: 'The most asked for just now' }, demand(data.hot)),
        data.tape && card({ heading: ['Tape library ', sourceLink(data.tape.source)], key: 'tape' }, tapeSummary(data.tape))),
    ],
  };
}
