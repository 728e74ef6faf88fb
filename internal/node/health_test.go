package node_test

import (
	"bytes"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// stickyDisk answers no sync or write while its gate is locked.
type stickyDisk struct {
	disk.FS
	gate *sync.RWMutex
}

type stickyFile struct {
	disk.File
	gate *sync.RWMutex
}

func (d stickyDisk) Open(name string) (disk.File, error) {
	f, err := d.FS.Open(name)
	return stickyFile{f, d.gate}, err
}

func (f stickyFile) Sync() error {
	f.gate.RLock()
	defer f.gate.RUnlock()
	return f.File.Sync()
}

func (f stickyFile) WriteAt(p []byte, offset int64) (int, error) {
	f.gate.RLock()
	defer f.gate.RUnlock()
	return f.File.WriteAt(p, offset)
}

type sharedLog struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *sharedLog) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *sharedLog) has(text string) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Contains(l.text.String(), text)
}

func TestStuckDiskIsReportedUntilItAnswers(t *testing.T) {
	for name, use := range map[string]func(c *cluster, n *node.Node) error{
		"in a sync": func(c *cluster, n *node.Node) error { return n.Propose(c.ctx, proposals(yes, "stuck")) },
		// A large entry is written out at once, under the member's lock.
		"under the lock": func(c *cluster, n *node.Node) error {
			_, err := n.Log().Append(c.ctx, []api.NewEntry{{Data: make([]byte, 1<<20)}})
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, 1)
			var gate sync.RWMutex
			var log sharedLog
			h, listener := c.listen(subject)
			n, err := node.Open(h, node.Options{
				FS: stickyDisk{c.disks[subject], &gate}, Listener: listener,
				Logger: slog.New(slog.NewTextHandler(&log, nil)), DiskPatience: 100 * time.Millisecond,
			})
			must(t, err)
			defer n.Close()
			c.eventually("readiness", n.Ready)

			gate.Lock()
			used := make(chan error)
			go func() { used <- use(c, n) }()
			c.eventually("the log line", func() bool { return log.has("the disk does not answer") })
			status := n.Status()
			n.Stats() // must answer too
			gate.Unlock()
			if status.Ready || !strings.Contains(status.NotReady, "the disk under data") || !log.has(h.DataDir()) {
				t.Errorf("the member is ready: %t, %q", status.Ready, status.NotReady)
			}
			must(t, <-used)
			c.eventually("recovery", func() bool { return n.Ready() && log.has("the disk answers again") })
		})
	}
}
