import { all, route } from '../api.js';
import { h } from '../dom.js';
import { bytes, count, number, percent, sum } from '../format.js';
import { demand } from '../panels/demand.js';
import { titleMap } from '../panels/map.js';
import { moveList } from '../panels/moves.js';
import { refusals, spans, totals } from '../panels/refusals.js';
import { sourceList, troubledFirst } from '../panels/sources.js';
import { readTape, tapeSummary } from '../panels/tape.js';
import { badge, card, choice, figures, more, sourceLink, titleLink } from '../widgets.js';

const tones = { critical: 'critical', warning: 'warning', notice: 'plain' };

// The gravest finding takes the same line as good news, so that the page does not jump when it comes and goes.
function findings({ attention: [gravest, ...others] }) {
  const line = f => h('p.finding', badge(tones[f.severity], f.severity), h('span.message', f.message));
  return h('section.card.findings', { 'aria-label': 'Health' },
    gravest ? line(gravest) : h('p.finding', badge('good', 'all is well'), h('span.message', 'Nothing needs attention.')),
    others.map(line));
}

async function read(reader, span) {
  const data = await all({
    span,
    sources: reader.sources(),
    admissions: reader.get(route('admissions'), { span }),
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
  const disks = sources.filter(s => s.kind === 'disk');
  const { asked, refused } = totals(admissions.steps);
  const stored = sum(disks.map(s => s.stored));
  const kinds = Object.entries(Object.groupBy(sources, s => s.kind)).toSorted().map(([kind, all]) => `${number(all.length)} ${kind}`);
  const admitted = asked - refused;
  const missed = sum(admissions.steps.map(step => step.missed ?? 0));
  return figures(
    ['Streams', number(status.streams), `${count(asked, 'viewer')} in ${spans[span]}`],
    ['Admitted at once', asked ? percent(1 - refused / asked) : '–', `${number(refused)} refused or delayed`],
    ...sources.some(s => s.archive) ? [['Served from disk', admitted ? percent(1 - missed / admitted) : '–', `${number(missed)} from an archive`]] : [],
    ['Titles', number(status.titles), `${bytes(stored)} on disk`],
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
      findings(status),
      headline(status, data.sources, data.admissions, data.span),
      h('div.columns',
        card({ heading: 'Refusals', note: 'Share of viewers, by their first answer', tools: choice('Time span', spans, span, choose) }, refusals(data.admissions)),
        card({ heading: 'Sources', tools: more('#/sources', 'All sources') }, sourceList(troubledFirst(data.sources, 5)))),
      h('div.columns',
        card({ heading: 'Busiest titles', note: 'Copies follow demand', tools: more('#/titles', 'All titles') }, titleMap(data.map.items, data.sources)),
        card({ heading: 'Latest moves', tools: more('#/moves', 'All moves') }, moveList(data.moves.items, data.sources))),
      h('div.columns',
        data.hot && card({ heading: ['Demand for ', titleLink(data.hot.title)], key: 'demand', note: 'The most asked for just now' }, demand(data.hot)),
        data.tape && card({ heading: ['Tape library ', sourceLink(data.tape.source)], key: 'tape' }, tapeSummary(data.tape))),
    ],
  };
}
