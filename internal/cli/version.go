package cli

import "runtime/debug"

// stamp is set by the release build, through the linker's -X flag.
var stamp string

// Version names this build of Proviso: the release's stamp, or else what Go recorded.
func Version() string {
	info, _ := debug.ReadBuildInfo()
	return versionOf(stamp, info)
}

const modulePath = "github.com/proviso-agents/proviso"

func versionOf(stamp string, info *debug.BuildInfo) string {
	if stamp != "" {
		return stamp
	}
	if info != nil {
		// In a program that embeds Proviso, the main module is someone else's.
		for _, module := range append([]*debug.Module{&info.Main}, info.Deps...) {
			if module.Path != modulePath {
				continue
			}
			if module.Replace != nil {
				module = module.Replace
			}
			if module.Version != "" {
				return module.Version
			}
		}
	}
	return "(devel)"
}
