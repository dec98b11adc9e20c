package sim

import (
	"os"
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/pbnjay/memory"
)

// availableMemory is the least of the machine's bytes, its container's and GOMEMLIMIT, or 0 if unknown.
func availableMemory() uint64 {
	limit := min(memory.TotalMemory(), uint64(debug.SetMemoryLimit(-1)))
	for _, path := range []string{"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"} {
		text, _ := os.ReadFile(path) // missing outside a container, and "max" in one without a limit
		if bytes, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64); err == nil {
			limit = min(limit, bytes)
		}
	}
	return limit
}
