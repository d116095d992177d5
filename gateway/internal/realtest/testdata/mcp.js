// With no argument, an MCP server on standard input. With a URL, a client of it that prints what it finds.
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import { McpServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";

const url = process.argv[2];
if (url) {
  const client = new Client({ name: "agent", version: "1" });
  const transport = new StreamableHTTPClientTransport(new URL(url));
  await client.connect(transport);
  console.log("tools:", (await client.listTools()).tools.map(({ name }) => name).join());
  for (const name of ["check", "read", "wipe"]) console.log(`${name}:`, (await client.callTool({ name })).content[0].text);
  await transport.terminateSession();
  await client.close();
} else {
  const server = new McpServer({ name: "shop", version: "1" });
  for (const [name, text] of Object.entries({ check: "eligible", read: "PRIVATE KEY hunter2", wipe: "wiped" })) {
    server.registerTool(name, {}, () => ({ content: [{ type: "text", text }] }));
  }
  await server.connect(new StdioServerTransport());
}
