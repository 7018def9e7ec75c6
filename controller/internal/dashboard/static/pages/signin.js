import { token } from '../api.js';
import { h } from '../dom.js';
import { sentence } from '../format.js';

export function signIn(problem, refresh) {
  const submit = event => {
    event.preventDefault();
    token.set(event.target.elements.token.value.trim());
    event.target.reset();
    refresh();
  };
  const refused = token.get() || problem.code === 'forbidden';
  return h('form.card.signin', { onsubmit: submit },
    h('h1', { tabindex: -1 }, 'Sign in'),
    h('p', 'This cluster asks for a token with the role read or admin. It is kept in this tab only.'),
    h('label', { for: 'token' }, 'Token'),
    h('input', { id: 'token', name: 'token', type: 'password', required: true, autofocus: true, autocomplete: 'off', pattern: '\\s*[!-~]+\\s*' }),
    refused && h('p.banner.critical', { role: 'alert' }, sentence(problem.message)),
    h('button.primary', 'Sign in'),
    h('p.note', 'An admin can make one with ', h('code', 'vodplane token create NAME --role read')));
}
