// Package contracts embeds the ready libraries that `include: [proviso:NAME]` reads.
package contracts

import "embed"

// Packs holds NAME.yaml for each pack.
//
//go:embed *.yaml
var Packs embed.FS
