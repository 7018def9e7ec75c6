// Moves and their reasons.

import { h } from '../dom.js';
import { clock } from '../format.js';
import { badge, empty, sourceLink, titleLink } from '../widgets.js';
import { mark } from './map.js';

const reasons = {
  repair: 'it fell below its minimum',
  viewer: 'a viewer asked for it',
  ingest: 'a new title needs its minimum',
  drain: 'a source is being drained',
  demand: 'the forecast or a pin needs it',
  extra: 'an extra copy lowers refusals',
  archive: 'it is not yet safe in an archive',
  room: 'another copy needs the space',
  unwanted: 'the target no longer has it there',
  corrupt: 'the replica failed its check, or cannot be read',
  reupload: 'the title is being repaired from its original',
  replaced: 'a newer version has taken its place',
  removed: 'the title was removed',
  stranded: 'a source went away during the copy',
};

// Each move's verb, its preposition, and what the replica becomes.
const ops = {
  copy: ['Copy', 'to', 'active'],
  recall: ['Recall', 'to', 'active'],
  retire: ['Retire', 'on', 'retiring'],
  reclaim: ['Reclaim', 'on', 'active'],
  erase: ['Erase', 'from', 'absent'],
};

function when(move) {
  if (move.waiting) return badge('warning', 'waiting');
  return move.ended ? h('time.note', { datetime: move.started }, clock(move.started)) : badge('plain', 'in flight');
}

export function moveList(moves, sources, none = 'Nothing has moved lately.') {
  if (moves.length === 0) return empty(none);
  const tapes = new Set(sources.filter(source => source.kind === 'tape').map(source => source.id));
  return h('ol.moves', moves.map(move => {
    const [verb, preposition, outcome] = ops[move.op === 'copy' && move.reason === 'viewer' ? 'recall' : move.op];
    const copy = move.op === 'copy' && (!move.ended ? 'copying' : tapes.has(move.source) && 'tape');
    return h('li', { key: [move.title, move.source, move.op, move.started].join('\n') },
      mark(copy || outcome),
      h('div.what',
        h('div', `${verb} `, titleLink(move.title), move.source && [` ${preposition} `, sourceLink(move.source)]),
        h('div.note', reasons[move.reason] ?? move.reason, move.waiting && `, but ${move.waiting}`),
        move.failure && h('div.note', `No progress to ${move.failure}`)),
      when(move));
  }));
}
