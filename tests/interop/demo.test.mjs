// The demo and the proxy's pages, in Chromium.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { follow, launch } from './support/browser.mjs';
import { eventually } from './support/lab.mjs';
import { startDemo } from './support/servers.mjs';

const { siteUrl, proxyUrl, sandboxUrl } = await startDemo();
const browser = await launch();

async function open(context) {
  const page = await (context ?? browser).newPage();
  await page.goto(siteUrl);
  return page;
}

async function press(page, app, label, ...links) {
  await follow(page, `#${app} button:text-matches("^${label}", "i")`);
  for (const link of links) await follow(page, `#${link}`);
  return page.url().startsWith(siteUrl) ? page.textContent('#outcome') : '';
}

for (const app of ['stora', 'stayblox', 'stora-broker', 'stayblox-broker', 'stora-standard']) {
  test(`${app}: cancel, deny, approve, call, refresh, reconnect and disconnect`, async () => {
    const page = await open();
    assert.match(await press(page, app, 'Connect', 'cancel'), /access_denied/);
    assert.match(await press(page, app, 'Connect', 'continue', 'deny'), /access_denied/);
    assert.match(await press(page, app, 'Connect', 'continue', 'approve'), /^Connected/);
    assert.match(await page.textContent('#hops'), /GET \/callback/);
    assert.match(await press(page, app, 'Refresh'), /Refreshed|nothing to refresh/);
    assert.match(await press(page, app, 'Call'), /The API answered/);
    assert.match(await press(page, app, 'Reconnect', 'continue', 'approve'), /^Connected/);
    assert.match(await press(page, app, 'Disconnect'), /^Disconnected/);
    assert.deepEqual((await page.context().cookies()).filter(({ expires }) => expires > Date.now() / 1000 + 61), []);
  });
}

test('a device shows a code, which is typed in another tab', async () => {
  const page = await open();
  await press(page, 'stora-device', 'Connect');
  assert.match(await press(page, 'stora-device', 'Poll'), /authorization_pending/);
  const [tab] = await Promise.all([page.waitForEvent('popup'), page.click('#verify')]);
  await tab.fill('[name=user_code]', await page.textContent('#user-code'));
  for (const selector of ['button', '#continue', '#approve']) await follow(tab, selector);
  assert.match(await press(page, 'stora-device', 'Poll'), /^Connected/);
  assert.match(await press(page, 'stora-device', 'Refresh'), /^Refreshed/);
  assert.match(await press(page, 'stora-device', 'Disconnect'), /revoked at the provider/);
});

test('two flows in parallel tabs both finish', async () => {
  const context = await browser.newContext();
  const tabs = [await open(context), await open(context)];
  await press(tabs[0], 'stora', 'Connect', 'continue');
  await press(tabs[1], 'stayblox', 'Connect', 'continue');
  for (const tab of tabs) {
    await follow(tab, '#approve');
    assert.match(await tab.textContent('#outcome'), /^Connected/);
  }
});

test("the provider's link, opened in another browser, is refused", async () => {
  const sender = await open();
  await press(sender, 'stora-broker', 'Connect');
  const victim = await browser.newPage();
  await victim.goto(await sender.getAttribute('#continue', 'href'));
  await follow(victim, '#approve');
  assert.ok(victim.url().startsWith(`${proxyUrl}/callback`));
  assert.equal(await victim.textContent('h1'), 'This browser did not start this connection');
});

test('the confirmation page is styled within its policy, fits a phone, and works by keyboard', async () => {
  const page = await open(await browser.newContext({ viewport: { width: 320, height: 568 }, colorScheme: 'dark' }));
  const complaints = [];
  page.on('console', (message) => complaints.push(message.text()));
  await press(page, 'stora-broker', 'Connect');
  const look = await page.evaluate(() => [getComputedStyle(document.body).backgroundColor, document.documentElement.scrollWidth]);
  assert.deepEqual([look, complaints], [['rgb(19, 20, 23)', 320], []]);
  await page.keyboard.press('Tab');
  await Promise.all([page.waitForURL(`${sandboxUrl}/**`), page.keyboard.press('Enter')]);
});

test('the embedded page gets a fresh session from its panel, and from nobody else', async () => {
  const page = await open();
  await press(page, 'stayblox-broker', 'Connect', 'continue', 'approve');
  await follow(page, '#stayblox-broker a');
  const frame = page.frames()[1];
  const first = await frame.textContent('#verdict');
  assert.match(first, /^Verified: team 42/);

  const posts = [];
  page.on('request', (request) => posts.push(new URL(request.url()).pathname));
  await frame.evaluate(() => window.postMessage({ type: 'stayblox:token', token: 'forged' }, '*'));
  await page.evaluate(() => window.postMessage({ type: 'stayblox:refresh-token' }, '*'));
  await frame.click('#renew');
  await eventually('the session changes', async () => (await frame.textContent('#verdict')) !== first);
  assert.match(await frame.textContent('#verdict'), /^Verified: team 42/);
  assert.deepEqual(posts, ['/panel/session', '/embedded/verify']);
});

test('/docs shows the operations and loads nothing from outside', async () => {
  const page = await browser.newPage();
  const origins = new Set();
  page.on('request', (request) => origins.add(new URL(request.url()).origin));
  await page.goto(`${proxyUrl}/docs`);
  await page.waitForSelector('text=Redeem a handoff');
  assert.deepEqual([...origins], [proxyUrl]);
});
