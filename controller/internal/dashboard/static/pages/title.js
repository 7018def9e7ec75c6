import { titleActions } from '../actions.js';
import { all, route } from '../api.js';
import { actionButtons } from '../confirm.js';
import { h } from '../dom.js';
import { bitRate, bytes, count, duration, percent, sentence } from '../format.js';
import { demand } from '../panels/demand.js';
import { mark, states } from '../panels/map.js';
import { moveList } from '../panels/moves.js';
import { player } from '../panels/player.js';
import { readTape } from '../panels/tape.js';
import { badge, card, pageHeading, sourceLink } from '../widgets.js';

const results = {
  admitted: ['good', 'would be admitted'],
  saturated: ['warning', 'would find every copy busy'],
  staging: ['plain', 'would wait for tape'],
  unavailable: ['critical', 'would find no copy'],
};

function verdicts(explanation, placement, partial, sources) {
  const held = new Map([...partial.copies.map(copy => [copy.source, 'partial']), ...states(placement, sources)]);
  const holders = explanation.sources.filter(verdict => verdict.class !== 'absent' || verdict.takes);
  const others = explanation.sources.length - holders.length;
  return card({ heading: 'The next viewer', tools: badge(...results[explanation.result]) },
    h('ul.moves', holders.map(verdict => h('li', { key: verdict.source },
      mark(held.get(verdict.source) ?? verdict.class),
      h('div.what', h('div', sourceLink(verdict.source)), h('div.note', sentence(verdict.reason))),
      verdict.takes && badge('good', 'takes it')))),
    others > 0 && h('p.note', `${count(others, 'other source does', 'other sources do')} not hold it.`));
}

// recallOf returns the title's place in a recall queue, if it is in one.
async function recallOf(reader, { title: id, replicas, moves }) {
  const tapes = moves.some(move => move.op === 'copy') ? replicas.filter(replica => replica.cartridges) : [];
  const libraries = await Promise.all(tapes.map(replica => readTape(reader, { id: replica.source })));
  return libraries.flatMap(library => library.recalls ?? []).find(recall => recall.title === id);
}

function evictable({ replicas }, sources) {
  const onDisk = replica => sources.find(source => source.id === replica.source)?.kind === 'disk';
  return replicas.some(onDisk) && !replicas.every(onDisk);
}

export function title({ id, draw, refresh }) {
  const screen = player(id, draw);
  return {
    name: id,
    leave: screen.stop,
    load: reader => all({
      t: reader.get(route('titles', id)),
      where: reader.get(route('titles', id, 'placement')).then(placement => all({ placement, recall: recallOf(reader, placement) })),
      renditions: reader.get(route('titles', id, 'renditions')).catch(() => ({ rates_bps: [] })), // an older leader lacks the route
      partial: reader.get(route('titles', id, 'partial-copies')).catch(() => ({ copies: [] })), // likewise
      explanation: reader.get(route('titles', id, 'explanation')),
      asked: reader.get(route('titles', id, 'demand')),
      moves: reader.get(route('moves', 'recent'), { title: id, limit: 6 }),
      sources: reader.sources(),
    }),
    view: ({ t, renditions, partial, where: { placement, recall }, explanation, asked, moves, sources }, status, may) => [
      pageHeading(id, asked.pin && badge('plain', 'pinned'), h('span.note', [duration(t.duration_seconds), bytes(t.size), bitRate(t.bitrate_bps), count(t.copies, 'copy', 'copies')].join(' · ')),
        may.change && actionButtons(titleActions(id, { pinned: asked.pin, evictable: evictable(placement, sources) }), refresh)),
      t.path && h(t.missing ? 'p.banner.warning' : 'p.note', `It was adopted from ${t.path} on `, sourceLink(t.archive),
        t.missing ? ', which no longer has this version.' : t.absorbed ? ', which is a part of a package now.' : '.'),
      renditions.rates_bps.length > 0 && h('p.note', `Its renditions are ${renditions.rates_bps.map(bitRate).join(', ')}. A new viewer reserves ${bitRate(renditions.guaranteed_bps)}.`),
      partial.copies.map(copy => h('p.note', sourceLink(copy.source), ` has a partial copy of ${bytes(copy.kept)}, which is ${percent(copy.kept / t.size)}.`)),
      h('div.columns',
        h('div.stack', screen.view(t, explanation.result, recall, may.play), card({ heading: 'Demand and forecast' }, demand(asked))),
        h('div.stack',
          verdicts(explanation, placement, partial, sources),
          card({ heading: 'Why it has these copies' }, h('ul.sentences', explanation.copies.map(text => h('li', text)))),
          card({ heading: 'Latest moves' }, moveList(moves.items, sources)))),
    ],
  };
}
