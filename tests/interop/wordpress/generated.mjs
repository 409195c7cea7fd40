// Plugins that `vestibule wordpress` wrote, with no edit, side by side.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { follow } from '../support/browser.mjs';
import { REPO, scratch, write } from '../support/lab.mjs';
import { BINARY } from '../support/servers.mjs';
import { startStrictProviders } from '../support/strict.mjs';
import { plugins, sql } from '../support/wordpress.mjs';
import { evaluate } from './hooks.mjs';
import { constants, deploy, page, proxy, shop } from './shop.mjs';

const apps = ['google', 'shopify', 'salesforce'].flatMap((preset) => ['site', 'proxy'].map((custody) => ({ preset, custody, slug: `${preset}-${custody}` })));
const EXPECTED = { google: /drive#about/, shopify: /"page":1/, salesforce: /66\.0/ };

async function callTheApi(slug, path) {
  await page.goto(`${shop.url}/wp-admin/admin.php?page=${slug}-connect`);
  if (path) await page.fill('[name=path]', path);
  await follow(page, 'button[value=fetch]');
  return page.textContent(`#${slug}-outcome`);
}

test('plugins for Google, Shopify and Salesforce work in both custodies, and one sends mail', async (t) => {
  const mocks = await startStrictProviders();
  const sections = apps.map(({ preset, custody, slug }) => `[apps.${slug}]\ncustody = "${custody}"\nown_callback = true\nenrollment = "open"
    handoff = true\nallow_dev_callbacks = true\nscopes = ["read"]\n${mocks.settingsOf(preset)}`);
  const env = { HTTPS_PROXY: `http://127.0.0.1:${mocks.port}` };
  await deploy({ root: `extra_roots_file = "${mocks.ca}"`, edit: (toml) => [toml, ...sections].join('\n'), env });
  const TEST_CA = write('both.pem', [constants.TEST_CA, mocks.ca].map((file) => readFileSync(file)).join(''));
  const tunnel = { WP_PROXY_HOST: '127.0.0.1', WP_PROXY_PORT: mocks.port, WP_PROXY_BYPASS_HOSTS: '*.localhost' };
  shop.configure({ TEST_CA, ...tunnel, WP_ACCESSIBLE_HOSTS: '*.localhost,*.test' });

  const files = JSON.stringify(apps.map(({ slug }) => `${slug}/${slug}.php`));
  const manage = (code) => evaluate(`require_once ABSPATH . 'wp-admin/includes/plugin.php'; return ${code};`);
  for (const { slug } of apps) {
    execFileSync(BINARY, ['wordpress', slug, '--name', slug.replace('-', ' '), '--config', `${scratch}/vestibule-${proxy.port}.toml`], { cwd: plugins });
  }
  // As the command advises, because these are not the presets' own addresses.
  for (const [slug, line] of [['shopify-proxy', "apiUrl = 'https://{account}.myshopify.test'"], ['google-proxy', "apiUrls = ['sheets' => 'https://sheets.google.test']"]]) {
    const file = `${plugins}/${slug}/vestibule-settings.php`;
    writeFileSync(file, readFileSync(file, 'utf8').replace('return $settings', () => `$settings->${line}; return $settings`));
  }
  assert.equal(manage(`activate_plugins(${files})`), true);
  t.after(() => {
    manage(`deactivate_plugins(${files})`);
    sql("DELETE FROM shop.wp_options WHERE option_name LIKE '%vestibule%'");
    for (const name of [...apps.map(({ slug }) => slug), '../mu-plugins/mail.php']) rmSync(`${plugins}/${name}`, { recursive: true, force: true });
  });

  for (const { preset, slug } of apps) {
    await page.goto(`${shop.url}/wp-admin/admin.php?page=${slug}-connect`);
    if (preset === 'shopify') await page.fill('[name=account]', 'https://Acme.myshopify.test/admin');
    await follow(page, 'button[value=connect]');
    await follow(page, '#continue');
    await follow(page, '#approve');
    assert.equal(await page.textContent(`#${slug}-outcome p`), 'Connected.');
  }
  mocks.expireAll();
  for (const { preset, slug } of apps) {
    assert.match(await callTheApi(slug), EXPECTED[preset]);
    if (preset === 'shopify') {
      assert.equal(await page.inputValue('[name=account]'), 'acme');
      assert.match(await callTheApi(slug, 'https://acme.myshopify.test/admin/orders.json?page_info=2'), /"page":2/);
      assert.match(await callTheApi(slug, 'https://other.myshopify.test/admin/orders.json'), /gets no token/);
    }
    for (const path of preset === 'google' ? ['/~sheets/v4/spreadsheets/1', 'https://sheets.google.test/v4/spreadsheets/1'] : []) {
      assert.match(await callTheApi(slug, path), /"sheets"/);
    }
  }
  assert.deepEqual([...new Set(proxy.requests('/api/{path}').map(({ app }) => app))], ['google-proxy', 'shopify-proxy', 'salesforce-proxy']);

  const recipe = readFileSync(`${REPO}/docs/build/wordpress.md`, 'utf8').match(/```php\n(add_action\('phpmailer_init'.*?)```/s)[1];
  const local = recipe.replaceAll('smtp.gmail.com', '127.0.0.1').replace('587', mocks.smtpPort).replace("'tls'", "''").replaceAll('BoltBookings', 'GoogleSite');
  writeFileSync(`${plugins}/../mu-plugins/mail.php`, `<?php ${local}
    add_action('phpmailer_init', fn ($mailer) => $_GET['subject'] === 'diverted' && $mailer->Host = 'localhost');
    add_action('wp_ajax_nopriv_mail', fn () => wp_send_json(wp_mail('to@example.com', $_GET['subject'], 'Hello')));`);
  const send = async (subject) => (await fetch(`http://127.0.0.1:${new URL(shop.url).port}/wp-admin/admin-ajax.php?action=mail&subject=${subject}`)).json();
  assert.deepEqual([await send('first'), await send('diverted')], [true, false]);
  mocks.expireAll();
  evaluate(`$vault = new GoogleSite\\Vestibule\\Vault('google_site_'); $store = new GoogleSite\\Vestibule\\Store('google_site_');
    $store->write('connection', $vault->seal('connection', ['refreshedAt' => 1] + $vault->open('connection', $store->read('connection'))));`);
  assert.equal(await send('second'), true);
  assert.deepEqual(mocks.mail, ['first', 'second'].map((subject) => ['user=owner@example.com', `Subject: ${subject}`]));
  // With no connection, the hook leaves mail to WordPress.
  sql("DELETE FROM shop.wp_options WHERE option_name = 'google_site_vestibule_connection'");
  assert.deepEqual([await send('third'), mocks.mail.length], [true, 2]);
  assert.doesNotMatch(shop.log(), /PHP \w+.*plugins\/\w+-(site|proxy)/);
});

test('Composer installs the client from its folder', () => {
  const [cwd, url] = [mkdtempSync(`${scratch}/composer-`), `${REPO}/wordpress/client`];
  const repositories = [{ type: 'path', url, options: { symlink: false } }, { 'packagist.org': false }];
  writeFileSync(`${cwd}/composer.json`, JSON.stringify({ repositories, require: { 'vestibule/wordpress-client': '@dev' } }));
  const options = { cwd, stdio: 'pipe', env: { ...process.env, COMPOSER_DISABLE_NETWORK: '1', COMPOSER_ALLOW_SUPERUSER: '1', COMPOSER_HOME: cwd } };
  execFileSync('composer', ['validate', '--strict', `${url}/composer.json`], options);
  execFileSync('composer', ['install'], options);
  const code = "require 'vendor/autoload.php'; echo get_class(new Acme\\Vestibule\\Client(new Acme\\Vestibule\\Settings()));";
  assert.equal(execFileSync('php', ['-r', code], options).toString(), 'Acme\\Vestibule\\Client');
});
