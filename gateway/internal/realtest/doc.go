// Package realtest runs real SDKs and coding agents through the proxy, the MCP
// gateway and the hooks, against a scripted model. `.ci/run gateways` installs them.
package realtest
