// A plugin that a release generated, with the rows that it wrote, before and after `vestibule wordpress --update`.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { follow } from '../support/browser.mjs';
import { REPO } from '../support/lab.mjs';
import { BINARY } from '../support/servers.mjs';
import { plugins, sql } from '../support/wordpress.mjs';
import { evaluate, fake, sent, success, unfake, writeRows } from './hooks.mjs';
import { page, provider, publicUrl, shop } from './shop.mjs';

const golden = JSON.parse(readFileSync(`${REPO}/tests/golden/v1-f76fb61/plugin.json`, 'utf8'));
const { folder, namespace, prefix } = golden;

function install(t) {
  for (const [name, text] of Object.entries(golden.files)) {
    mkdirSync(path.dirname(`${plugins}/${folder}/${name}`), { recursive: true });
    writeFileSync(`${plugins}/${folder}/${name}`, text);
  }
  const manage = (verb) => evaluate(`require_once ABSPATH . 'wp-admin/includes/plugin.php'; return ${verb}_plugins(['${folder}/${folder}.php']);`);
  assert.equal(manage('activate'), true);
  t.after(() => {
    manage('deactivate');
    sql("DELETE FROM shop.wp_options WHERE option_name LIKE 'bolt%'");
    rmSync(`${plugins}/${folder}`, { recursive: true });
  });
}

const update = () => execFileSync(BINARY, ['wordpress', 'site', '--name', golden.name, '--update'], { cwd: plugins });

test('an updated plugin keeps its own files, its names and its connections', (t) => {
  install(t);
  writeRows(golden.rows);
  update();
  for (const [name, text] of Object.entries(golden.files).filter(([name]) => !name.startsWith('vestibule/'))) {
    assert.equal(readFileSync(`${plugins}/${folder}/${name}`, 'utf8'), text, name);
  }
  shop.configure(golden.constants);
  const domain = evaluate(`add_filter('gettext', fn ($words, $text, $domain) => $domain, 10, 3); return ${namespace}\\client()->named('none')->accessToken()->get_error_message();`);
  assert.equal(domain, folder);
  fake('/refresh', success({ access_token: 'next' }));
  assert.deepEqual(evaluate(`do_action('${prefix}vestibule_daily'); return ${namespace}\\client()->names();`), ['user:1']);
  assert.deepEqual(
    sent('/refresh').map(({ headers, body }) => [headers.Authorization, JSON.parse(body).refresh_token]),
    [golden.connection, golden.connection_of_user_1].map(({ install, tokens }) => [`Bearer ${install.install_secret}`, tokens.refresh_token]),
  );
});

for (const [when, prepare] of [['as it was released', () => {}], ['after an update', update]]) {
  test(`a generated plugin connects, refreshes and disconnects on its own page, ${when}`, async (t) => {
    install(t);
    prepare();
    unfake();
    shop.configure({ [`${prefix.toUpperCase()}PROXY_URL`]: publicUrl });
    await page.goto(`${shop.url}/wp-admin/admin.php?page=${folder}-connect`);
    for (const button of ['button[value=connect]', '#continue', 'input[value=Authorize]']) await follow(page, button);
    assert.deepEqual(await page.locator('.notice[id^=bolt] p').allTextContents(), ['Connected.']);
    const tokenNow = () => evaluate(`return ${namespace}\\client()->accessToken();`);
    const first = tokenNow();
    evaluate(`do_action('${prefix}vestibule_rescue');`);
    assert.notEqual(tokenNow(), first);
    await follow(page, 'button[value=disconnect]');
    assert.deepEqual([await page.textContent(`#${folder}-status`), (await provider.control()).live], ['Not connected', []]);
  });
}
