// Set SCREENSHOTS to a folder to keep a picture of each page.
import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import axe from 'axe-core';
import { follow, launch } from './support/browser.mjs';
import { freePort, REPO, write } from './support/lab.mjs';
import { settings, startProxy } from './support/servers.mjs';

const port = await freePort();
const publicUrl = `http://127.0.0.1:${port}`;
const logo = write('logo.svg', '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 8 8"><circle cx="4" cy="4" r="4" fill="#e2571e"/></svg>');
const root = `
  lifetimes = { flow = 1, leeway = 0 }
  [vendor]
  name = "Acme Ltd"
  logo_file = "${logo}"
  home_url = "https://acme.example"
  support_url = "https://acme.example/support"
  privacy_url = "https://acme.example/privacy"`;
await startProxy(settings({ publicUrl, provider: { url: 'http://127.0.0.1:9' }, root }), port);
const devicePort = await freePort();
const deviceUrl = `http://127.0.0.1:${devicePort}`;
const app = 'standard_oauth = true\ndevice_flow = true';
await startProxy(settings({ publicUrl: deviceUrl, provider: { url: 'http://127.0.0.1:9' }, root: root.replace(/lifetimes.*/, ''), app }), devicePort);
const browser = await launch();
const site = 'https://a-rather-long-shop-name.example.com';
const begin = new URLSearchParams({ platform: 'site', site_url: site, return: `${site}/wp-admin/admin.php`, code_challenge: 'E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM', state: 's' });

async function inspect(page, name, language) {
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate('axe.run()');
  assert.deepEqual(violations.map(({ id }) => id), [], name);
  const facts = await page.evaluate('[document.documentElement.lang, document.documentElement.scrollWidth, document.images[0].naturalWidth > 0]');
  assert.deepEqual(facts, [language, 320, true], name);
  if (process.env.SCREENSHOTS) await page.screenshot({ path: path.join(process.env.SCREENSHOTS, `${language}-${name}.png`), fullPage: true });
}

const languages = readdirSync(path.join(REPO, 'templates/words')).map((file) => path.parse(file).name);
for (const [index, language] of languages.entries()) {
  test(`the pages in ${language} fit a phone, show the logo and pass axe`, async () => {
    const page = await browser.newPage({ locale: language, viewport: { width: 320, height: 640 }, colorScheme: index % 2 ? 'light' : 'dark' });
    await page.goto(`${publicUrl}/auth?${begin}`);
    const [cancel, expired] = [await page.getAttribute('#cancel', 'href'), sleep(2100)];
    await inspect(page, 'confirm', language);
    await page.goto(publicUrl);
    await inspect(page, 'front', language);
    await expired;
    await page.goto(cancel);
    await inspect(page, 'slow', language);
    assert.equal(await page.getAttribute('#back', 'href'), `${site}/wp-admin/admin.php?error=flow_expired&state=s`);
    const begun = await fetch(`${deviceUrl}/oauth/site/device_authorization`, { method: 'POST', body: new URLSearchParams({ client_id: 'site' }) });
    await page.goto(`${deviceUrl}/device`);
    for (const [name, typed] of [['device-form', 'wrong'], ['device-wrong', (await begun.json()).user_code]]) {
      await inspect(page, name, language);
      await page.fill('[name=user_code]', typed);
      await follow(page, 'button');
    }
    await inspect(page, 'device-confirm', language);
    await follow(page, '#cancel');
    await inspect(page, 'device-denied', language);
    await follow(page, '#back');
    await page.context().clearCookies();
    await page.fill('[name=user_code]', 'any');
    await follow(page, 'button');
    await inspect(page, 'device-stale', language);
    await page.goto(`${deviceUrl}/device?done=1`);
    await inspect(page, 'device-done', language);
    await page.close();
  });
}
