// A tape library's drives, cartridges and recall queue.

import { route } from '../api.js';
import { h } from '../dom.js';
import { bytes, count, duration, number, sentence } from '../format.js';
import { badge, card, empty, legend, meter, titleLink } from '../widgets.js';

const mostCartridges = 120;
const sound = ['blank', 'open', 'full', 'repacking'];

// Only the agent knows its library, and the rest of a page is of use without it.
export async function readTape(reader, { id, state, down }) {
  if (down || state === 'down') return { source: id, problem: 'its agent is down' };
  return reader.get(route('sources', id, 'tape')).catch(problem => ({ source: id, problem: problem.message }));
}

const drives = tape => h('ul.drives', tape.drives.map(drive => h('li', { key: drive.number, class: drive.state },
  h('span.reel'),
  h('div.what',
    h('div', h('b', `Drive ${drive.number}`), ` ${drive.state}`),
    h('div.note', drive.cartridge ?? 'empty', drive.title && [' · ', titleLink(drive.title)]),
    drive.failure && h('div.failure', sentence(drive.failure))))));

function recalls(tape, most) {
  if (tape.recalls.length === 0) return empty('No title is being recalled.');
  return [
    h('ol.moves', tape.recalls.slice(0, most).map(recall => h('li', { key: recall.title },
      h('span.mark.copying'),
      h('div.what', titleLink(recall.title), ' ', h('span.note', recall.state, recall.viewer && ', for a viewer')),
      h('span.note', `about ${duration(recall.wait_seconds)}`)))),
    tape.recalls.length > most && h('p.note', `And ${number(tape.recalls.length - most)} more.`),
  ];
}

function cartridges(tape) {
  const rank = c => (!sound.includes(c.state) ? 0 : c.state === 'blank' ? 2 : 1);
  const shown = tape.cartridges.toSorted((a, b) => rank(a) - rank(b)).slice(0, mostCartridges);
  return [
    h('ul.cartridges', shown.map(c => h('li', { key: c.barcode, class: tape.drives.some(d => d.cartridge === c.barcode) && 'loaded' },
      h('b', c.barcode),
      meter(['tape', (c.used - c.dead) / c.capacity], ['spare', c.dead / c.capacity]),
      sound.includes(c.state) ? h('span.note', c.state, c.titles > 0 && ` · ${count(c.titles, 'title')}`) : badge('warning', c.state)))),
    legend([['swatch tape', 'titles'], ['swatch spare', 'freed by a repack'], ['swatch loaded', 'in a drive']]),
    shown.length < tape.cartridges.length && h('p.note', `And ${number(tape.cartridges.length - shown.length)} more.`),
  ];
}

export const tapeSummary = tape => (tape.problem ? empty(sentence(tape.problem)) : [drives(tape), recalls(tape, 3)]);

export function tapeLibrary(tape) {
  if (tape.problem) return card({ heading: 'Library' }, empty(sentence(tape.problem)));
  const writes = `${count(tape.writes, 'title')} to write (${bytes(tape.write_size)}) · spool ${bytes(tape.spool_used)} of ${bytes(tape.spool)}`;
  return h('div.columns', { key: 'library' },
    card({ heading: 'Cartridges' }, cartridges(tape)),
    h('div.stack', card({ heading: 'Drives', note: writes }, drives(tape)), card({ heading: 'Recall queue' }, recalls(tape, 10))));
}
