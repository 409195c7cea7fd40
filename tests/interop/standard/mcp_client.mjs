// An MCP client with nothing but a URL. It prints a link, and reads the address that the browser ends on.
import { createInterface } from 'node:readline/promises';
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client';

const url = new URL(process.argv[2]);
const redirectUrl = 'http://localhost:8888/callback';
const kept = {};
const authProvider = {
  redirectUrl,
  clientMetadata: { redirect_uris: [redirectUrl], token_endpoint_auth_method: 'none' },
  clientInformation: () => kept.client, saveClientInformation: (client) => { kept.client = client; },
  codeVerifier: () => kept.verifier, saveCodeVerifier: (verifier) => { kept.verifier = verifier; },
  discoveryState: () => kept.discovery, saveDiscoveryState: (discovery) => { kept.discovery = discovery; },
  tokens: () => kept.tokens, saveTokens: (tokens) => { kept.tokens = tokens; },
  redirectToAuthorization: (link) => { kept.link = link; },
};
const transport = () => new StreamableHTTPClientTransport(url, { authProvider });
const client = new Client({ name: 'sample', version: '1' });

await client.connect(transport()).catch(async () => {
  const terminal = createInterface(process.stdin, process.stdout);
  const returned = new URL(await terminal.question(`Open ${kept.link}\nPaste the address that you end on: `));
  terminal.close();
  await transport().finishAuth(returned.searchParams);
  await client.connect(transport());
});
console.log((await client.callTool({ name: 'list_orders' })).content[0].text);
await client.close();
