// Package schemas holds Proviso's wire types. The JSON Schema of each sits
// beside it, and a test keeps the two in step.
package schemas

import "embed"

// Files holds the published JSON Schemas and the OpenAPI document, by file
// name: "event.schema.json", "decision.schema.json" and so on.
//
//go:embed *.json
var Files embed.FS
