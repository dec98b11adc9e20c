// Command profile takes a CPU profile from a node of a running devnet, and prints discovery's share.
package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/google/pprof/profile"

	"github.com/aetherweave/aetherweave/testing/devnet"
)

func main() {
	log.SetFlags(0)
	dir := flag.String("dir", "build/devnet", "the devnet's directory")
	node := flag.Int("node", 0, "which node")
	seconds := flag.Int("seconds", 30, "for how long")
	flag.Parse()
	if err := run(*dir, *node, *seconds); err != nil {
		log.Fatal(err)
	}
}

func run(dir string, index, seconds int) error {
	var manifest devnet.Manifest
	text, err := os.ReadFile(filepath.Join(dir, "devnet.json"))
	if err == nil {
		err = json.Unmarshal(text, &manifest)
	}
	switch {
	case err != nil:
		return fmt.Errorf("run 'make devnet' first, or set -dir: %w", err)
	case index < 0 || index >= len(manifest.Nodes):
		return fmt.Errorf("-node must be from 0 to %d", len(manifest.Nodes)-1)
	case seconds < 1:
		return errors.New("-seconds must be at least 1")
	}
	node := manifest.Nodes[index]
	log.Printf("Profiling %s for %d s", node.Name, seconds)
	data, err := fetch(fmt.Sprintf("%sprofile?seconds=%d", node.Pprof, seconds), time.Duration(seconds)*time.Second+time.Minute)
	if err != nil {
		return fmt.Errorf("%s does not answer; is the devnet running? %w", node.Name, err)
	}
	parsed, err := profile.ParseData(data)
	if err != nil {
		return err
	}
	path := filepath.Join(dir, node.Name, "cpu.pprof")
	summarise(parsed)
	fmt.Printf("For more: go tool pprof -tagfocus aetherweave=. %s\n", path)
	return os.WriteFile(path, data, 0o600)
}

func fetch(url string, timeout time.Duration) ([]byte, error) {
	response, err := (&http.Client{Timeout: timeout}).Get(url)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	return io.ReadAll(response.Body)
}

func summarise(p *profile.Profile) {
	var total, ours, native time.Duration
	byTask := map[string]time.Duration{}
	for _, sample := range p.Sample {
		spent := time.Duration(sample.Value[len(sample.Value)-1])
		total += spent
		if task := sample.Label["aetherweave"]; len(task) > 0 {
			ours, byTask[task[0]] = ours+spent, byTask[task[0]]+spent
		} else if onNativeThread(sample) {
			native += spent
		}
	}
	line := func(name string, spent time.Duration) {
		fmt.Printf("%-42s %6.2f s %5.1f%%\n", name, spent.Seconds(), 100*float64(spent)/float64(max(total, 1)))
	}
	line(fmt.Sprintf("The whole node, in %.0f s", time.Duration(p.DurationNanos).Seconds()), total)
	line("Discovery", ours)
	for _, task := range slices.SortedFunc(maps.Keys(byTask), func(a, b string) int { return cmp.Compare(byTask[b], byTask[a]) }) {
		line("  "+task, byTask[task])
	}
	line("Native threads, which are the prover's", native)
}

// onNativeThread reports whether a sample is from a thread that Go did not start, and so cannot label.
func onNativeThread(sample *profile.Sample) bool {
	return slices.ContainsFunc(sample.Location, func(at *profile.Location) bool {
		return len(at.Line) > 0 && at.Line[0].Function.Name == "runtime._ExternalCode"
	})
}
