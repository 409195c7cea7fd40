// Hosts and security plugins that change what WordPress does.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { plugins } from '../support/wordpress.mjs';
import { amend, evaluate } from './hooks.mjs';
import { connect, shop } from './shop.mjs';

test('a return works where the host drops long values from $_GET', async (t) => {
  const file = `${plugins}/../mu-plugins/suhosin.php`;
  writeFileSync(file, '<?php $_GET = array_filter($_GET, fn ($value) => !is_string($value) || strlen($value) <= 100);');
  t.after(() => rmSync(file));
  for (const ACME_FLOW of ['context', 'handoff']) {
    shop.configure({ ACME_FLOW });
    assert.equal(await connect(), 'Connected.');
  }
});

test('a call with an empty body says that its length is 0, once', async (t) => {
  // In a process of its own, because `evaluate` blocks this one.
  const echo = `require('http').createServer((request, reply) => reply.end(JSON.stringify(request.headersDistinct['content-length'] ?? [])))
    .listen(0, '127.0.0.1', function () { console.log(this.address().port); })`;
  const server = spawn(process.execPath, ['-e', echo]);
  t.after(() => server.kill());
  const port = Number(await once(server.stdout, 'data'));
  await connect();
  amend({ refreshAt: 0 });
  shop.configure({ ACME_API_URL: `http://api.localhost:${port}` });
  const lengths = evaluate(`return array_map(fn ($call) => json_decode(Acme\\client()->request($call[0], '/', ['body' => $call[1]])['body']),
    [['PUT', null], ['put', ''], ['PATCH', []], ['POST', null], ['PUT', 'a'], ['GET', null]]);`);
  assert.deepEqual(lengths, [['0'], ['0'], ['0'], ['0'], ['1'], []]);
});

test('a relative address and a renamed wp-admin are named as the cause', () => {
  const message = (change) => evaluate(`add_filter('admin_url', fn ($url) => ${change}); return Acme\\client()->begin()->get_error_message();`);
  assert.match(message("str_replace('wp-admin', 'backstage', $url)"), /wp-admin has been renamed/);
  for (const ACME_FLOW of ['context', 'handoff']) {
    shop.configure({ ACME_FLOW });
    for (const change of ['wp_make_link_relative($url)', 'substr($url, 5)']) assert.match(message(change), /address is relative/);
  }
});
