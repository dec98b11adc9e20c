package seam

import (
	_ "unsafe" // for go:linkname

	_ "github.com/OffchainLabs/prysm/v6/runtime/version" // for its variables
	"github.com/prometheus/client_golang/prometheus"
)

//go:linkname prysmVersion github.com/OffchainLabs/prysm/v6/runtime/version.gitTag
var prysmVersion string

//go:linkname prysmCommit github.com/OffchainLabs/prysm/v6/runtime/version.gitCommit
var prysmCommit string

//go:linkname prysmBuildDate github.com/OffchainLabs/prysm/v6/runtime/version.buildDateUnix
var prysmBuildDate string

//go:linkname prysmVersionMetric github.com/OffchainLabs/prysm/v6/runtime/version.prysmInfo
var prysmVersionMetric prometheus.Gauge

// SetVersion sets the version that Prysm reports to the beacon API, to its peers and in its metrics. Prysm's own build
// sets it with a linker flag, which 'go install' would leave out.
func SetVersion(version string) {
	prysmVersion = version

	// The metric's labels were fixed when Prysm's package was initialised, so the metric is made again.
	prometheus.Unregister(prysmVersionMetric)
	labels := prometheus.Labels{"version": version, "commit": prysmCommit, "buildDate": prysmBuildDate}
	prysmVersionMetric = prometheus.NewGauge(prometheus.GaugeOpts{Name: "prysm_version", ConstLabels: labels})
	prysmVersionMetric.Set(1)
	prometheus.MustRegister(prysmVersionMetric)
}
