// Buttons that change the cluster. Each asks first, in a dialog that also shows a refusal.

import { h, patch } from './dom.js';
import { sentence } from './format.js';

// The dialog is outside the page, whose updates would otherwise replace it.
const dialog = document.querySelector('dialog');
addEventListener('hashchange', () => dialog.close());

// asked counts the questions, so that a late answer to one does not close the next.
let asked = 0;

function ask({ label, question, effect, run }, refresh) {
  const number = ++asked;
  const show = ({ busy, failure }) => patch(dialog, [
    h('h2', { id: 'question' }, question),
    h('p', effect),
    failure && h('p.banner.critical', { role: 'alert' }, sentence(failure)),
    h('div.actions',
      h('button.cancel', { autofocus: true, onclick: () => dialog.close() }, busy || failure ? 'Close' : 'Cancel'),
      h('button.primary', { 'aria-disabled': String(Boolean(busy)), onclick: busy ? null : confirm }, label)),
  ]);
  async function confirm() {
    show({ busy: true });
    const failure = await run().then(() => null, problem => problem.message);
    refresh();
    if (number !== asked) return;
    if (!failure) return dialog.close();
    show({ failure });
    if (!dialog.open) dialog.showModal(); // it was closed while the change was under way
  }
  show({});
  dialog.showModal();
}

// actionButtons takes {label, question, effect, run} for each action, or false for one that does not apply.
export const actionButtons = (actions, refresh) =>
  h('div.actions', actions.filter(Boolean).map(action => h('button', { key: action.label, onclick: () => ask(action, refresh) }, action.label)));
