// Moves and their reasons.

import { h } from '../dom.js';
import { bytes, clock, duration, elapsed } from '../format.js';
import { badge, empty, sourceLink, titleLink } from '../widgets.js';
import { mark } from './map.js';

// Each move's verb, its preposition, and what the replica becomes.
const ops = {
  copy: ['Copy', 'to', 'active'],
  recall: ['Recall', 'to', 'active'],
  retire: ['Retire', 'on', 'retiring'],
  reclaim: ['Reclaim', 'on', 'active'],
  erase: ['Erase', 'from', 'absent'],
};

function cost(move) {
  const size = move.size > 0 && bytes(move.size);
  if (move.waiting) return size;
  const time = move.ended ? move.seconds && `in ${elapsed(move.seconds)}` : `for ${duration((Date.now() - new Date(move.started)) / 1000)}`;
  return [size, time].filter(Boolean).join(' ');
}

function when(move) {
  if (move.unfinished) return badge('warning', 'not finished');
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
      mark(move.unfinished ? 'unfinished' : move.waiting ? 'copying' : copy || outcome),
      h('div.what',
        h('div', `${verb} `, titleLink(move.title), move.source && [` ${preposition} `, sourceLink(move.source)]),
        h('div.note', move.why ?? move.reason, move.waiting && `, but ${move.waiting}`),
        move.failure && h('div.note', `No progress to ${move.failure}`)),
      h('div.when', when(move), h('span.note', cost(move))));
  }));
}
