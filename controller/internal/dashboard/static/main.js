// Chooses the page from the address, and keeps it up to date.
//
// A page is a function of {id, refresh, draw} that returns {name, load, view}
// and perhaps leave. load reads what view then shows, with the cluster's status
// and what the user may do: {change, play}.

import { Reader, all, route } from './api.js';
import { patch } from './dom.js';
import { frame } from './frame.js';
import { moves } from './pages/moves.js';
import { overview } from './pages/overview.js';
import { source } from './pages/source.js';
import { sources } from './pages/sources.js';
import { title } from './pages/title.js';
import { titles } from './pages/titles.js';

const sections = new Map([['titles', [titles, title]], ['sources', [sources, source]], ['moves', [moves, moves]]]);

// live is the page, and the last that was read for it.
let live = {};
let timer;
let updates = 0;

function draw() {
  patch(document.getElementById('app'), frame(live, refresh));
}

async function read(page) {
  const reader = new Reader();
  reader.stale = !(await reader.get(route('cluster'))).leader;
  const status = reader.get(route('cluster', 'status'));
  return { ...await all({ status, may: reader.get(route('permissions')), data: page.load(reader) }), stale: reader.stale, updated: Date.now(), problem: null };
}

async function refresh() {
  clearTimeout(timer);
  const update = ++updates;
  const started = performance.now();
  const result = await read(live.page).catch(problem => ({ problem }));
  if (update !== updates) return;
  Object.assign(live, result);
  // A controller that is slow to answer is asked less often, and one that refuses the token not again.
  const rest = Math.min(10_000, Math.max(1000, 5 * (performance.now() - started)));
  if (!['unauthorized', 'forbidden'].includes(live.problem?.code)) timer = setTimeout(() => document.hidden || refresh(), rest);
  draw();
}

function decode(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text; // typed by hand, with a bare %
  }
}

function open() {
  const [, section, ...rest] = location.hash.split('/');
  const id = decode(rest.join('/'));
  live.page?.leave?.();
  const page = (sections.get(section)?.[id ? 1 : 0] ?? overview)({ id, refresh, draw });
  live = { page, section: sections.has(section) ? section : '', status: live.status, stale: live.stale };
  document.title = `${page.name} · vodplane`;
  return refresh();
}

addEventListener('hashchange', async () => {
  await open();
  scrollTo(0, 0);
  document.querySelector('h1')?.focus({ preventScroll: true });
});
addEventListener('pagehide', () => live.page.leave?.());
document.addEventListener('visibilitychange', () => document.hidden || refresh());
addEventListener('keydown', event => {
  const box = document.querySelector('input.search');
  if (event.key === '/' && box && event.target !== box && !document.querySelector('dialog').open) {
    event.preventDefault();
    box.focus();
    box.select();
  }
});
open();
draw(); // the frame need not wait for the first answer
