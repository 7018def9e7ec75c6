// What needs attention, and what lately did.

import { h } from '../dom.js';
import { clock, count, duration } from '../format.js';
import { badge } from '../widgets.js';

const tones = { critical: 'critical', warning: 'warning', notice: 'plain' };

const current = f => h('p.finding', badge(tones[f.severity], f.severity), h('span.message', f.message), f.since && h('span.note', `since ${clock(f.since)}`));

const past = f => h('li.finding',
  badge('plain', 'passed'), h('span.message', f.message),
  h('span.note', `${clock(f.since)} for ${duration(Math.max(1, (new Date(f.until) - new Date(f.since)) / 1000))}`, f.times > 1 && `, the last of ${f.times} times`));

// The gravest finding takes the same line as good news, so that the page does not jump when it comes and goes.
export function health({ attention: [gravest, ...others], recent = [] }) {
  return h('section.card.findings', { 'aria-label': 'Health' },
    gravest ? current(gravest) : h('p.finding', badge('good', 'all is well'), h('span.message', 'Nothing needs attention now.')),
    others.map(current),
    recent.length > 0 && h('details',
      h('summary.note', `${count(recent.length, 'warning has', 'warnings have')} passed in the last hour, the latest at ${clock(recent[0].until)}`),
      h('ol.history', recent.map(past))));
}
