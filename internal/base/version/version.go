// Package version names this build.
package version

import "runtime/debug"

// Release is AetherWeave's version.
const Release = "0.2.0"

// String names our version and that of the Prysm linked in.
func String() string {
	if prysm := Prysm(); prysm != "" {
		return "AetherWeave " + Release + " (Prysm " + prysm + ")"
	}
	return "AetherWeave " + Release
}

// Prysm is empty in a program that does not link it.
func Prysm() string {
	build, ok := debug.ReadBuildInfo()
	if !ok {
		return ""
	}
	for _, module := range build.Deps {
		if module.Path == "github.com/OffchainLabs/prysm/v6" {
			return module.Version
		}
	}
	return ""
}
