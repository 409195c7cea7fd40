// The sign-in page of examples/decap, opened by Decap CMS's own library in Chromium.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import { test } from 'node:test';
import { follow, launch } from './support/browser.mjs';
import { closeAtEnd, freePort, REPO } from './support/lab.mjs';
import { startPair } from './support/servers.mjs';

const port = await freePort();
const origin = `http://cms.localhost:${port}`;
const { publicUrl, provider } = await startPair({ root: `allowed_origins = ["${origin}"]`, app: 'standard_oauth = true' });
const read = (file) => readFileSync(`${REPO}/${file}`, 'utf8');
const files = {
  '/admin/sign-in.html': read('examples/decap/sign-in.html'),
  '/admin/sign-in.js': read('examples/decap/sign-in.js').replace('https://connect.example.com/oauth/github', `${publicUrl}/oauth/site`).replace("ID = 'github'", "ID = 'site'"),
  '/immutable.js': `${read('node_modules/immutable/dist/immutable.js')}; window.DecapCmsDefaultExports = { Immutable };`,
  '/decap.js': read('node_modules/decap-cms-lib-auth/dist/decap-cms-lib-auth.js'),
  '/admin/': `<script src="/immutable.js"></script><script src="/decap.js"></script><button>Log in</button><script>
    window.heard = [];
    addEventListener('message', ({ data }) => heard.push(data));
    const authenticator = new DecapCmsLibAuth.NetlifyAuthenticator({ base_url: '${origin}', auth_endpoint: 'admin/sign-in.html' });
    window.outcome = new Promise((resolve) => {
      document.onclick = () => authenticator.authenticate({ provider: 'github', scope: 'repo' }, (error, data) => resolve(data ?? error.toString()));
    });</script>`,
};
const server = http.createServer(({ url }, response) => {
  const [name] = url.split('?');
  response.setHeader('content-type', name.endsWith('.js') ? 'text/javascript' : 'text/html').end(files[name]);
});
await once(server.listen(port, '127.0.0.1'), 'listening');
closeAtEnd({ close: () => server.close().closeAllConnections() });
const browser = await launch();

async function logIn(host = 'cms.localhost') {
  const cms = await browser.newPage();
  await cms.goto(`http://${host}:${port}/admin/`);
  const [popup] = await Promise.all([cms.waitForEvent('popup'), cms.click('button')]);
  await popup.waitForSelector('#continue');
  await follow(popup, '#continue');
  return { cms, popup };
}

const answer = (popup, button) => popup.click(`input[value=${button}]`).catch((error) => assert.ok(popup.isClosed(), error));

test("the CMS gets the provider's token", async () => {
  const { cms, popup } = await logIn();
  await answer(popup, 'Authorize');
  assert.deepEqual(await cms.evaluate('outcome'), { provider: 'github', token: (await provider.control()).live.at(-1)[0] });
});

test('the CMS is told of a refusal', async () => {
  const { cms, popup } = await logIn();
  await answer(popup, 'Deny');
  assert.equal(await cms.evaluate('outcome'), 'Access was not granted (access_denied).');
});

test('a return with another state is not redeemed', async () => {
  const { cms, popup } = await logIn();
  await popup.evaluate((url) => setTimeout(() => location.assign(url)), `${origin}/admin/sign-in.html?code=theirs&state=theirs`);
  assert.equal(await cms.evaluate('outcome'), 'This sign-in was not begun here.');
});

test('another site that opens the page hears nothing', async () => {
  const { cms, popup } = await logIn('other.localhost');
  await Promise.all([popup.waitForResponse(/\/token$/), answer(popup, 'Authorize')]);
  // It answers the handshake that it never got, several times, so that one comes after the page has begun to listen.
  for (let attempt = 0; attempt < 10; attempt++) {
    await cms.evaluate("authenticator.authWindow.postMessage('authorizing:github', '*')");
    await cms.waitForTimeout(50);
  }
  assert.deepEqual(await cms.evaluate('heard'), []);
});
