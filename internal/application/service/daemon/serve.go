package daemon

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/aetherweave/aetherweave/internal/foundation/base/unattended"
)

// Serve answers on a port until ctx ends, and then closes it.
func Serve(ctx context.Context, listener net.Listener, routes http.Handler, log *slog.Logger) {
	server := &http.Server{Handler: routes, ReadHeaderTimeout: 5 * time.Second, IdleTimeout: time.Minute}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	if err := server.Serve(unattended.Listener{Listener: listener}); !errors.Is(err, http.ErrServerClosed) {
		log.Error("An HTTP port has stopped", "address", listener.Addr(), "cause", err)
	}
}
