// Package version names this build.
package version

import "runtime/debug"

// Release is AetherWeave's version.
const Release = "0.1.0"

// String names our version and that of the Prysm linked in.
func String() string {
	text := "AetherWeave " + Release
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, module := range build.Deps {
			if module.Path == "github.com/OffchainLabs/prysm/v6" {
				text += " (Prysm " + module.Version + ")"
			}
		}
	}
	return text
}
