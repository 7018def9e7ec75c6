// Each source's load and storage.

import { h } from '../dom.js';
import { bitRate, bytes, count, percent } from '../format.js';
import { badge, empty, legend, meter, sourceLink } from '../widgets.js';

const tones = { up: 'good', down: 'critical', draining: 'warning', drained: 'plain', maintenance: 'plain' };

export const stateBadge = source =>
  (source.down && source.state !== 'down' ? badge('warning', `${source.state}, down`) : badge(tones[source.state], source.state));

const virtualBadge = source => source.library === 'virtual' && badge('warning', 'virtual');

// troubledFirst returns at most n sources, in their own order: those that are not up, and then the busiest.
export function troubledFirst(sources, n) {
  const trouble = source => (source.state === 'up' ? source.load : Number.MAX_VALUE);
  const chosen = new Set(sources.toSorted((a, b) => trouble(b) - trouble(a)).slice(0, n));
  return sources.filter(source => chosen.has(source));
}

// trafficFigures sets the bandwidth in use beside what is reserved. The API leaves out a figure that is zero.
export const trafficFigures = (inUse = 0, reserved = 0, slowed = 0, streams = 0, note = '') => [
  ['Bandwidth in use', bitRate(inUse), `${bitRate(reserved)} reserved`],
  ['Slowed', streams ? percent(slowed / streams) : '–', `${count(slowed, 'viewer')} ${note}`.trim()],
];

const gauge = (text, figure, bar) => h('div.gauge', h('span', text), h('span.note', figure), bar);

function load(source) {
  if (source.kind === 'tape') return gauge(count(source.replicas, 'title'), source.moves > 0 && count(source.moves, 'move'));
  return gauge(count(source.streams, 'stream'), `${percent(source.load)} load`, meter([source.load >= 0.95 ? 'full' : 'load', source.load]));
}

// held is what a disk has for viewers: its replicas but the spare ones, and its partial copies.
export const held = ({ stored, partial = 0 }) => stored + partial;

function storage({ kind, stored, partial = 0, spare, storage: size, archive, replicas }) {
  if (archive) return gauge(bytes(stored), archive.scanning ? 'scanning' : count(replicas, 'title'));
  return gauge(bytes(held({ stored, partial })), `of ${bytes(size)}`,
    meter([kind === 'tape' ? 'tape' : 'stored', stored / size], ['partial', partial / size], ['spare', spare / size]));
}

export const sourceLegend = sources => legend([
  ['swatch load', 'load on its tightest limit'], ['swatch stored', 'replicas'],
  ...sources.some(source => source.partial) ? [['swatch partial', 'partial copies']] : [],
  ...sources.some(source => source.spare) ? [['swatch spare', 'spare, which counts as free']] : []]);

export function sourceList(sources) {
  if (sources.length === 0) return empty(['There are no sources here. Start one with ', h('code', 'vodplane agent')]);
  return h('ul.sources', sources.map(source => h('li', { key: source.id },
    h('div.who', sourceLink(source.id), source.state === 'up' ? h('span.note', [source.kind, source.zone].filter(Boolean).join(' · ')) : stateBadge(source), virtualBadge(source)),
    load(source), storage(source))));
}
