// Package version names this build.
package version

const (
	// Release is AetherWeave's version.
	Release = "0.4.0"
	// Prysm is the version of Prysm in this release's beacon node. A test compares it with what is linked in.
	Prysm = "v6.1.4"
)

// String names both versions.
func String() string { return "AetherWeave " + Release + " (Prysm " + Prysm + ")" }
