// Package circuits embeds the compiled circuits and the keys of the development ceremony.
package circuits

import (
	"embed"
	"io/fs"
)

//go:embed artifacts/*.wasm artifacts/*.zkey artifacts/*.vkey.json
var embedded embed.FS

// Artifacts holds NAME.wasm, NAME.zkey and NAME.vkey.json for the circuits "stake" and "share".
func Artifacts() fs.FS {
	artifacts, err := fs.Sub(embedded, "artifacts")
	if err != nil {
		panic(err) // only for a malformed constant path
	}
	return artifacts
}
