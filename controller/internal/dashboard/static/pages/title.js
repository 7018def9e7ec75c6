import { all, route } from '../api.js';
import { h } from '../dom.js';
import { bitRate, bytes, count, duration, sentence } from '../format.js';
import { demand } from '../panels/demand.js';
import { mark, states } from '../panels/map.js';
import { moveList } from '../panels/moves.js';
import { player } from '../panels/player.js';
import { badge, card, pageHeading, sourceLink } from '../widgets.js';

const results = {
  admitted: ['good', 'would be admitted'],
  saturated: ['warning', 'would find every copy busy'],
  staging: ['plain', 'would wait for tape'],
  unavailable: ['critical', 'would find no copy'],
};

function verdicts(explanation, placement) {
  const held = states(placement);
  const holders = explanation.sources.filter(verdict => verdict.class !== 'absent');
  const others = explanation.sources.length - holders.length;
  return card({ heading: 'The next viewer', tools: badge(...results[explanation.result]) },
    h('ul.moves', holders.map(verdict => h('li', { key: verdict.source },
      mark(held.get(verdict.source) ?? verdict.class),
      h('div.what', h('div', sourceLink(verdict.source)), h('div.note', sentence(verdict.reason))),
      verdict.takes && badge('good', 'takes it')))),
    others > 0 && h('p.note', `${count(others, 'other source does', 'other sources do')} not hold it.`));
}

export function title({ id, draw }) {
  const screen = player(id, draw);
  return {
    name: id,
    leave: screen.stop,
    load: reader => all({
      t: reader.get(route('titles', id)),
      placement: reader.get(route('titles', id, 'placement')),
      explanation: reader.get(route('titles', id, 'explanation')),
      asked: reader.get(route('titles', id, 'demand')),
      moves: reader.get(route('moves', 'recent'), { title: id, limit: 6 }),
      sources: reader.sources(),
    }),
    view: ({ t, placement, explanation, asked, moves, sources }) => [
      pageHeading(id, asked.pin && badge('plain', 'pinned'), h('span.note', [duration(t.duration_seconds), bytes(t.size), bitRate(t.bitrate_bps), count(t.copies, 'copy', 'copies')].join(' · '))),
      h('div.columns',
        h('div.stack', screen.view(t, explanation.result), card({ heading: 'Demand and forecast' }, demand(asked))),
        h('div.stack',
          verdicts(explanation, placement),
          card({ heading: 'Why it has these copies' }, h('ul.sentences', explanation.copies.map(text => h('li', text)))),
          card({ heading: 'Latest moves' }, moveList(moves.items, sources)))),
    ],
  };
}
