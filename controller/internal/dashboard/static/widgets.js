// The small parts that pages share.

import { h } from './dom.js';
import { number } from './format.js';

export const titleLink = id => h('a.name', { href: `#/titles/${encodeURIComponent(id)}`, title: id, dir: 'auto' }, id);
export const sourceLink = id => h('a.name', { href: `#/sources/${encodeURIComponent(id)}`, title: id }, id);
export const more = (href, text) => h('a.more', { href }, text);
export const empty = text => h('p.empty', text);
export const badge = (tone, text) => h('span.badge', { class: tone }, text);

export const card = ({ heading, note, tools, key = heading }, ...body) =>
  h('section.card', { key }, h('header', h('div', h('h2', heading), note && h('p.note', note)), tools), body);

export const pageHeading = (text, ...beside) => h('div.heading', h('h1', { tabindex: -1, dir: 'auto' }, text), beside);

// figures takes [label, value, note] for each.
export const figures = (...items) =>
  h('dl.figures', items.map(([label, value, note]) => h('div', h('dt', label), h('dd', value), h('dd.note', note))));

// meter takes [class, share] for each part of the bar.
export const meter = (...parts) =>
  h('span.meter', { 'aria-hidden': 'true' }, parts.map(([kind, share]) => h('span.part', { class: [kind, share > 0 && 'some'].filter(Boolean).join(' '), vars: { share: Math.min(1, share || 0) } })));

// legend takes [class of the swatch, label] for each.
export const legend = items => h('ul.legend', items.map(([kind, ...label]) => h('li', h('span', { class: kind }), label)));

// choice takes {value: label} for its options.
export const choice = (label, options, chosen, choose) =>
  h('div.choice', { role: 'group', 'aria-label': label }, Object.entries(options).map(([value, text]) =>
    h('button', { 'aria-pressed': String(value === chosen), onclick: () => choose(value) }, text)));

export const searchBox = (label, value, search) =>
  h('input.search', { type: 'search', placeholder: label, 'aria-label': label, value, spellcheck: 'false', oninput: event => search(event.target.value) });

// A button that is merely marked as disabled keeps the keyboard's focus.
const step = (text, go) => h('button', { 'aria-disabled': String(!go), onclick: go || null }, text);

export const pager = ({ first, shown, total, previous, next }) => total > shown &&
  h('nav.pager', { 'aria-label': 'Pages' },
    h('span.note', shown ? `${number(first + 1)}–${number(first + shown)} of ${number(total)}` : `${number(total)} on earlier pages`),
    step('Previous', previous), step('Next', next));
