package compat

import (
	"archive/zip"
	"net"
	"os"
	"testing"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// What every set holds.
const (
	members = 4

	foldersFile     = "members.zip"
	fingerprintFile = "fingerprint.txt"
	evidenceFile    = "evidence.json"
	entryFile       = "entry.json"

	pendingName  = "pending" // member 0 alone has proposed yes
	deadlineName = "deadline"
	logEntry     = "first entry"
	logKey       = "its key"

	// extraSettings ends member 0's node.toml.
	extraSettings = "network_delay = \"80ms\"\ncoordinator_from_round = 10\nattach_proofs = true\nmax_pending = 5000\n"
)

var (
	schemes = []roster.Scheme{roster.Ed25519, roster.ECDSAP256, roster.BLSThreshold}
	// decided is by file, in the order of the feed.
	decided = []struct {
		file string
		api.Proposal
	}{
		{"yes.json", api.Proposal{Name: "release/7 é", Value: true}},
		{"no.json", api.Proposal{Name: "release/8", Value: false}},
	}
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func loadAll(t *testing.T, dir string) []*home.Home {
	homes := make([]*home.Home, members)
	for i := range homes {
		h, err := home.Load(home.MemberDir(dir, i))
		must(t, err)
		homes[i] = h
	}
	return homes
}

// listen gives the members ports that are free today, in memory only.
func listen(t *testing.T, homes []*home.Home) []net.Listener {
	listeners := make([]net.Listener, len(homes))
	for i := range listeners {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		t.Cleanup(func() { listener.Close() })
		listeners[i] = listener
		for _, h := range homes {
			h.Roster.Members[i].Address = listener.Addr().String()
		}
	}
	return listeners
}

func start(t *testing.T, h *home.Home, listener net.Listener) *node.Node {
	n, err := node.Open(h, node.Options{Listener: listener})
	must(t, err)
	t.Cleanup(func() { must(t, n.Close()) })
	return n
}

// decide has some members propose, and all of them learn that value.
func decide(t *testing.T, p api.Proposal, proposers, all []*node.Node) {
	t.Helper()
	for _, n := range proposers {
		must(t, n.Propose(t.Context(), []api.Proposal{p}))
	}
	for i, n := range all {
		if d, err := n.Wait(t.Context(), p.Name); err != nil || d.Value != p.Value {
			t.Fatalf("member %d has %+v, %v for %+v", i, d, err, p)
		}
	}
}

func pack(t *testing.T, dir, path string) {
	file, err := os.Create(path)
	must(t, err)
	archive := zip.NewWriter(file)
	must(t, archive.AddFS(os.DirFS(dir)))
	must(t, archive.Close())
	must(t, file.Close())
}

func unpack(t *testing.T, path string) string {
	archive, err := zip.OpenReader(path)
	must(t, err)
	defer archive.Close()
	dir := t.TempDir()
	must(t, os.CopyFS(dir, archive))
	return dir
}
