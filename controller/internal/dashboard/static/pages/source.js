import { sourceActions } from '../actions.js';
import { all, route } from '../api.js';
import { actionButtons } from '../confirm.js';
import { h } from '../dom.js';
import { bitRate, bytes, count, date, number, percent } from '../format.js';
import { archiveCard, archiveWarnings } from '../panels/archive.js';
import { catalogue } from '../panels/catalogue.js';
import { moveList } from '../panels/moves.js';
import { watchedFigures } from '../panels/savings.js';
import { stateBadge, trafficFigures } from '../panels/sources.js';
import { readTape, tapeLibrary } from '../panels/tape.js';
import { card, empty, figures, meter, pageHeading } from '../widgets.js';

const resources = [
  ['network_bps', 'Network bandwidth', bitRate],
  ['disk_bps', 'Disk bandwidth', bitRate],
  ['streams', 'Stream slots', number],
  ['memory', 'Memory', bytes],
  ['cpu_millicores', 'CPU', n => count(n / 1000, 'core')],
];

function limits({ limits: limit, used }) {
  const declared = resources.filter(([key]) => limit[key]);
  return card({ heading: 'Limits' }, declared.length === 0 && empty('It declares no limit, so it takes every viewer.'),
    declared.map(([key, label, format]) =>
      h('div.gauge', h('span', label), h('span.note', `${format(used[key] ?? 0)} of ${format(limit[key])}`), meter(['load', used[key] / limit[key]]))));
}

export function source({ id, refresh }) {
  const map = catalogue({ heading: 'Its titles', source: id, refresh });
  return {
    name: id,
    load: reader => all({
      own: reader.get(route('sources', id)).then(s => all({ s, tape: s.kind === 'tape' && readTape(reader, s) })),
      sources: reader.sources(),
      page: map.load(reader),
      moves: reader.get(route('moves', 'recent'), { source: id, limit: 10 }),
    }),
    view: ({ own: { s, tape }, sources, page, moves }, status, may) => [
      pageHeading(id, stateBadge(s), h('span.note', [s.kind, s.zone, s.host && `host ${s.host}`, s.url].filter(Boolean).join(' · ')),
        may.change && actionButtons(sourceActions(s), refresh)),
      s.library === 'virtual' && h('p.banner.warning', 'This tape library is virtual. Its cartridges are files on one disk, yet each counts as a safe copy.'),
      s.fault && h('p.banner.warning', `Its storage has failed: ${s.fault}. It comes back by itself once that is put right.`),
      s.failure && h('p.banner.warning', `The last copy to it failed: ${s.failure}.`),
      s.archive && archiveWarnings(s.archive),
      s.kind !== 'tape' && figures(
        ['Streams', number(s.streams), `${percent(s.load)} load`],
        ...trafficFigures(s.in_use_bps, s.used.network_bps, s.slowed_streams, s.streams),
        ...s.archive ? [] : watchedFigures(s.watched)),
      figures(
        ['Stored', bytes(s.stored), (s.archive ? 'in the archive' : `of ${bytes(s.storage)}`) + (s.spare ? `, and ${bytes(s.spare)} spare` : '')],
        ['Replicas', number(s.replicas), `${count(s.moves, 'move')} in flight`],
        ...s.partial_copies ? [['Partial copies', number(s.partial_copies), `${bytes(s.partial)}, in room that replicas do not need`]] : [],
        ['State', s.state, `since ${date(s.since)}`]),
      tape && tapeLibrary(tape),
      h('div.columns', h('div.stack', map.view(page, sources)),
        h('div.stack', s.archive && archiveCard(s), s.kind !== 'tape' && limits(s), card({ heading: 'Latest moves' }, moveList(moves.items, sources)))),
    ],
  };
}
