// Decap or Sveltia CMS opens this page in a popup. It signs in as a public client, and hands the token to the CMS.
const ISSUER = 'https://connect.example.com/oauth/github';
const CLIENT_ID = 'github';

const query = new URLSearchParams(location.search);
const common = { client_id: CLIENT_ID, redirect_uri: location.origin + location.pathname };

/** @param {string} provider The CMS's name for its backend. */
async function begin(provider) {
  const flow = { provider, state: crypto.randomUUID(), verifier: crypto.randomUUID() + crypto.randomUUID() };
  sessionStorage.setItem('sign-in', JSON.stringify(flow));
  const digest = new Uint8Array(await crypto.subtle.digest('SHA-256', new TextEncoder().encode(flow.verifier)));
  const code_challenge = btoa(String.fromCharCode(...digest)).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
  const fields = { ...common, response_type: 'code', state: flow.state, code_challenge, code_challenge_method: 'S256' };
  location.replace(`${ISSUER}/authorize?${new URLSearchParams(fields)}`);
}

/**
 * @param {{ state: string, verifier: string }} flow
 * @returns {Promise<string>} The provider's access token.
 */
async function redeem(flow) {
  const code = query.get('code');
  if (query.get('state') !== flow.state) throw new Error('This sign-in was not begun here.');
  if (code === null) throw new Error(`Access was not granted (${query.get('error')}).`);
  const body = new URLSearchParams({ ...common, grant_type: 'authorization_code', code, code_verifier: flow.verifier });
  const reply = await (await fetch(`${ISSUER}/token`, { method: 'POST', body })).json();
  if (reply.error) throw new Error(reply.error_description);
  return reply.access_token;
}

async function finish() {
  const flow = JSON.parse(sessionStorage.getItem('sign-in') ?? '{}');
  const { provider } = flow;
  sessionStorage.removeItem('sign-in');
  history.replaceState(null, '', location.pathname);
  const outcome = await redeem(flow).then(
    (token) => `success:${JSON.stringify({ provider, token })}`,
    ({ message }) => `error:${JSON.stringify({ provider, message })}`,
  );
  // Any site can open this page, so the token goes only to a window of the page's own origin.
  addEventListener('message', () => opener.postMessage(`authorization:${provider}:${outcome}`, location.origin), { once: true });
  opener.postMessage(`authorizing:${provider}`, location.origin);
}

if (query.has('state')) finish();
else begin(query.get('provider') ?? 'github');
