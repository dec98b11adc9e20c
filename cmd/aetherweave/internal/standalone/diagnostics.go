package standalone

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/http/pprof"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/aetherweave/aetherweave/internal/application/service/daemon"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
)

// openDiagnostics adds the metrics and pprof to the status port, and opens the metrics port if there is one.
func (n *Node) openDiagnostics(ctx context.Context) (err error) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(n.daemon.Collector(), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	metrics := promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
	private := n.daemon.Routes
	private.Handle("GET /metrics", metrics)
	private.HandleFunc("GET /debug/pprof/", pprof.Index)
	private.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
	private.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	if n.cfg.MetricsAddress == "" {
		return nil
	}

	listener, err := listenForMetrics(ctx, &n.cfg)
	if err != nil {
		return err
	}
	// The metrics port serves neither evidence, which holds stake secrets, nor profiles, which cost CPU.
	public := http.NewServeMux()
	public.Handle("GET /metrics", metrics)
	public.Handle("GET "+statusapi.HealthPath, statusapi.HealthHandler(n.daemon.Report))
	n.serveMetrics = func(ctx context.Context) { daemon.Serve(ctx, listener, public, n.cfg.Node.Logger) }
	return nil
}

func listenForMetrics(ctx context.Context, cfg *Config) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.MetricsAddress)
	if err != nil {
		return nil, fmt.Errorf("%w: free that port, or change --metrics-listen", err)
	}
	return listener, nil
}
