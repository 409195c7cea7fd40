// Sites that never pause, and the API that they call.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { closeAtEnd } from '../interop/support/lab.mjs';

/** It records each POST's body, and holds an event stream open at /events. */
export async function startApi() {
  const api = { posts: [], listeners: 0 };
  const server = http.createServer(async (request, response) => {
    if (request.url === '/events') {
      api.listeners++;
      return response.on('close', () => api.listeners--).writeHead(200, { 'content-type': 'text/event-stream' }).write('data: 1\n\n');
    }
    if (request.method === 'POST') api.posts.push(await text(request).catch(() => 'cut short'));
    response.end('ok');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  closeAtEnd({ close: () => server.close().closeAllConnections() });
  return Object.assign(api, { url: `http://127.0.0.1:${server.address().port}` });
}

/** Each connection sends GETs and POSTs within its default rate, and the first also listens. */
export function steadyTraffic(publicUrl, connections) {
  const result = { failures: [], posts: [], sent: 0 };
  const agent = new https.Agent({ keepAlive: true, rejectUnauthorized: false });
  const stopping = new AbortController();
  async function repeat({ access_token }, method, path, signal) {
    while (!stopping.signal.aborted) {
      const body = method === 'POST' ? `post ${result.sent}` : undefined;
      result.sent++;
      if (body) result.posts.push(body);
      try {
        const request = https.request(`${publicUrl}/api${path}`, { method, agent, signal, headers: { authorization: `Bearer ${access_token}` } });
        const [response] = await once(request.end(body), 'response');
        const answer = await text(response);
        if (response.statusCode !== 200) throw new Error(`${response.statusCode} ${answer}`);
      } catch (error) {
        if (!signal?.aborted) result.failures.push(`${method} ${path}: ${error.message}`);
      }
      await sleep(50);
    }
  }
  const loops = connections.flatMap((connection) => ['GET', 'POST'].map((method) => repeat(connection, method, '/orders')));
  loops.push(repeat(connections[0], 'GET', '/events', stopping.signal));
  return { stop: () => (stopping.abort(), Promise.all(loops).then(() => (agent.destroy(), result))) };
}
