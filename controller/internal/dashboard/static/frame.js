// What surrounds every page: navigation, health, and what stands in for a page that cannot be read.

import { token } from './api.js';
import { h } from './dom.js';
import { clock, sentence } from './format.js';
import { signIn } from './pages/signin.js';
import { badge, empty, pageHeading } from './widgets.js';

const tabs = { '': 'Overview', titles: 'Titles', sources: 'Sources', moves: 'Moves' };

function health({ status, problem }) {
  if (problem?.code === 'unreachable') return badge('critical', 'No answer');
  if (!status) return null;
  const has = severity => status.attention.some(finding => finding.severity === severity);
  if (has('critical')) return badge('critical', 'Critical');
  return has('warning') ? badge('warning', 'Needs attention') : badge('good', 'Healthy');
}

function banner({ problem, stale, status, updated }) {
  if (problem && problem.code !== 'not_found') {
    return h('p.banner.critical', `${sentence(problem.message)} `, updated && `This is how things stood at ${clock(updated)}. `, 'Trying again.');
  }
  return stale && h('p.banner.warning', `There is no quorum. This is what controller ${status.self} last knew, and may be out of date.`);
}

function content({ page, problem, data, status, may, stale }) {
  if (problem?.code === 'not_found') return [pageHeading('Not found'), empty(sentence(problem.message))];
  // Nothing can be changed without a quorum or an answer.
  return data && page.view(data, status, { ...may, change: may.change && !stale && !problem });
}

function signOut() {
  token.forget();
  location.reload();
}

export function frame(live, refresh) {
  const locked = ['unauthorized', 'forbidden'].includes(live.problem?.code);
  return [
    h('header.top', h('div.bar',
      h('a.brand', { href: '#/' }, h('img', { src: '/dashboard/icon.svg', alt: '' }), 'vodplane'),
      !locked && h('nav', { 'aria-label': 'Sections' }, Object.entries(tabs).map(([section, text]) =>
        h('a', { href: `#/${section}`, 'aria-current': section === live.section && 'page' }, text))),
      !locked && h('div.state', h('a.health', { href: '#/' }, health(live)), token.get() && h('button', { onclick: signOut }, 'Sign out')))),
    h('div.banners', { role: 'status' }, !locked && banner(live)),
    locked ? h('main', { key: 'locked' }, signIn(live.problem, refresh)) : h('main', { key: location.hash }, content(live)),
  ];
}
