// Command generate writes the Kurtosis package's network.json, and adds keys to its keys.json until
// there are enough. Run it from the repository's root.
package main

import (
	"bytes"
	"encoding/json"
	"flag"
	"log"
	"os"
)

const keysPath, networkPath = "kurtosis/keys.json", "kurtosis/network.json"

func main() {
	stakes := flag.Int("stakes", 128, "the least number of stakers that the package can start")
	flag.Parse()
	if err := generate(*stakes); err != nil {
		log.Fatal(err)
	}
}

func generate(stakes int) error {
	pool, err := loadKeys(keysPath, stakes)
	if err != nil {
		return err
	}
	built, err := buildNetwork(pool)
	if err != nil {
		return err
	}
	if err := write(keysPath, pool); err != nil {
		return err
	}
	return write(networkPath, built)
}

// write saves a file as JSON, with one line for each node and each deposit.
func write[File *keyPool | *network](path string, file File) error {
	data, err := json.Marshal(file)
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(bytes.ReplaceAll(data, []byte("},{"), []byte("},\n{")), '\n'), 0o600)
}
