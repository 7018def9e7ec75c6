// The controller's API: tokens, problem documents, and reads without a quorum.

const tokenKey = 'vodplane-token';
const readLimit = 15_000;

export const token = {
  get: () => sessionStorage.getItem(tokenKey),
  set: secret => sessionStorage.setItem(tokenKey, secret),
  forget: () => sessionStorage.removeItem(tokenKey),
};

// Problem is a refusal. Its code is the API's, or 'unreachable' if nothing answered.
export class Problem extends Error {
  constructor(code, detail) {
    super(detail);
    this.code = code;
  }
}

export const route = (...segments) => '/v1/' + segments.map(encodeURIComponent).join('/');

export async function call(method, path, { body, ...options } = {}) {
  const headers = token.get() ? { Authorization: `Bearer ${token.get()}` } : {};
  let response, answer;
  try {
    response = await fetch(path, { method, headers, body: body && JSON.stringify(body), ...options });
    answer = response.status === 204 ? null : await response.json();
  } catch {
    throw new Problem('unreachable', 'the controller does not answer');
  }
  if (!response.ok) throw new Problem(answer.code, answer.detail);
  return answer;
}

// Reader makes the reads of one update. It is stale from the start if the
// controller knows of no leader, or from when a read finds no quorum.
export class Reader {
  stale = false;

  async get(path, query = {}) {
    const stale = this.stale;
    const given = Object.entries({ ...query, stale }).filter(([, value]) => value);
    try {
      return await call('GET', `${path}?${new URLSearchParams(given)}`, { signal: AbortSignal.timeout(readLimit) });
    } catch (problem) {
      if (problem.code !== 'no_leader' || stale) throw problem;
      this.stale = true;
      return this.get(path, query);
    }
  }

  async sources() {
    return (await this.get(route('sources'), { limit: 10000 })).items;
  }
}

// all is Promise.all for an object's values.
export async function all(promises) {
  const values = await Promise.all(Object.values(promises));
  return Object.fromEntries(Object.keys(promises).map((name, i) => [name, values[i]]));
}
