// Package daemon runs one member together with its HTTP API.
package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/server/httpapi"
	"github.com/verdict-bft/verdict/internal/setup/cursors"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// diskCheckPeriod is how often an idle member looks whether its files are still there.
const diskCheckPeriod = time.Second

// Daemon is a running member that serves its API.
type Daemon struct {
	node   *node.Node
	server *httpapi.Server
	logger *slog.Logger
	done   chan struct{}
	lost   error // what the check of the files found, once done is closed
	closed func() error
}

// Start recovers the member in a folder, and only then listens for API calls.
func Start(dir string, logger *slog.Logger) (*Daemon, error) { return StartQueued(dir, logger, nil) }

// StartQueued is Start for a logger that writes to a queue, whose losses the
// metrics then show.
func StartQueued(dir string, logger *slog.Logger, queue *OutputQueue) (*Daemon, error) {
	h, err := home.Load(dir)
	if err != nil {
		return nil, err
	}
	return start(h, logger, queue)
}

// Join is StartQueued for a member that the cluster file need not list yet. The member
// waits to be admitted, and copies the history.
func Join(dir string, logger *slog.Logger, queue *OutputQueue) (*Daemon, error) {
	h, err := home.LoadToJoin(dir)
	if err != nil {
		return nil, err
	}
	return start(h, logger, queue)
}

func start(h *home.Home, logger *slog.Logger, queue *OutputQueue) (*Daemon, error) {
	api, err := LoadAPI(h, logger)
	if err != nil {
		return nil, err
	}
	api.queue = queue
	n, err := node.Open(h, node.Options{Logger: logger})
	if err != nil {
		return nil, err
	}
	feedCursors, err := cursors.Open(disk.OS, h.DataDir())
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	server, err := api.Serve(n, feedCursors)
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	d := &Daemon{node: n, server: server, logger: logger, done: make(chan struct{})}
	d.closed = sync.OnceValue(d.close)
	go d.watch(h)
	s := n.Status()
	logger.Info("started", "member", s.Name, "cluster", s.Cluster, "fingerprint", s.Fingerprint,
		"api", d.URL(), "decided", s.Decided, "pending", s.Pending)
	return d, nil
}

func (d *Daemon) watch(h *home.Home) {
	defer close(d.done)
	ticker := time.NewTicker(diskCheckPeriod)
	defer ticker.Stop()
	stall := stallWatch{logger: d.logger, patience: stallDelays * h.Settings.NetworkDelay}
	for d.lost == nil {
		select {
		case <-d.node.Done():
			return
		case <-d.server.Done():
			return
		case now := <-ticker.C:
			if d.lost = h.CheckDisk(); h.SequenceFloor() > 0 {
				stall.observe(d.node.Status(), now)
			}
		}
	}
}

// Reload reads the tokens and the API's certificate again, and logs the outcome.
func (d *Daemon) Reload() {
	if err := d.server.Reload(); err != nil {
		d.logger.Error("the reload failed, so the member keeps what it had read before", "cause", err)
	} else {
		d.logger.Info("reloaded the tokens and any API certificate")
	}
}

// URL is where the API listens.
func (d *Daemon) URL() string { return d.server.URL() }

// Done is closed once the member or its API has stopped.
func (d *Daemon) Done() <-chan struct{} { return d.done }

// Close stops the API and then the member. If either had failed, it returns why.
// Being removed from the cluster is no failure, and the member has logged it.
func (d *Daemon) Close() error { return d.closed() }

func (d *Daemon) close() error {
	serverErr := d.server.Close()
	closeErr := d.node.Close()
	<-d.done
	if fatal := cmp.Or(d.lost, d.node.Err()); fatal != nil && !errors.Is(fatal, api.ErrRemoved) {
		return fmt.Errorf("the member has stopped voting: %w", fatal) // closeErr would only repeat it
	}
	if err := errors.Join(serverErr, closeErr); err != nil {
		return err
	}
	d.logger.Info("stopped")
	return nil
}
