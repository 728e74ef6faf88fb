package compat

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// eachSet runs a test on each scheme's folder of each version's set.
func eachSet(t *testing.T, test func(t *testing.T, dir string, c *cluster.Cluster)) {
	versions, err := filepath.Glob(filepath.Join("testdata", "v*"))
	if must(t, err); len(versions) == 0 {
		t.Fatal("there are no sets")
	}
	for _, version := range versions {
		for _, scheme := range schemes {
			t.Run(filepath.Base(version)+"/"+string(scheme), func(t *testing.T) {
				t.Parallel()
				dir := filepath.Join(version, string(scheme))
				c, err := cluster.Load(filepath.Join(dir, home.ClusterFile))
				must(t, err)
				test(t, dir, c)
			})
		}
	}
}

func readJSON[T any](t *testing.T, dir, name string) (v T) {
	text, err := os.ReadFile(filepath.Join(dir, name))
	must(t, err)
	must(t, json.Unmarshal(text, &v))
	return v
}

func certified(t *testing.T, n *node.Node, name string) cluster.Decision {
	d, err := n.Get(name)
	must(t, err)
	certificate, err := n.Certificate(name)
	must(t, err)
	return cluster.Decision{Name: d.Name, Value: d.Value, Round: d.Round, Certificate: certificate}
}

func TestOldProofsVerify(t *testing.T) {
	eachSet(t, func(t *testing.T, dir string, c *cluster.Cluster) {
		if want, err := textfile.ReadToken(filepath.Join(dir, fingerprintFile)); err != nil || c.Fingerprint() != want {
			t.Errorf("the fingerprint is %s, and was %s, %v", c.Fingerprint(), want, err)
		}
		for _, question := range decided {
			d := readJSON[cluster.Decision](t, dir, question.file)
			if must(t, c.Verify(d)); d.Name != question.Name || d.Value != question.Value {
				t.Errorf("%s reads as %+v", question.file, d)
			}
		}
		must(t, c.VerifyEvidence(readJSON[cluster.Evidence](t, dir, evidenceFile)))
		must(t, c.VerifyEntry(readJSON[cluster.Entry](t, dir, entryFile)))
	})
}

func TestOldMembersStartAndGoOn(t *testing.T) {
	eachSet(t, func(t *testing.T, dir string, c *cluster.Cluster) {
		homes := loadAll(t, unpack(t, filepath.Join(dir, foldersFile)))
		if s := homes[0].Settings; s.NetworkDelay != 80*time.Millisecond || !s.AttachProofs || s.MaxPending != 5000 || s.APIListen != "127.0.0.1:7401" {
			t.Errorf("the settings read as %+v", s)
		}
		// Each is first asked alone, so that it cannot have learned the answer from a peer.
		for i, h := range homes {
			alone := start(t, h, listen(t, homes)[i])
			checkMemory(t, c, alone)
			if i == 0 {
				checkPromises(t, alone)
			}
			must(t, alone.Close())
		}

		// Without member 3, nothing is decided unless member 0 still has its proposal.
		var nodes []*node.Node
		for i, listener := range listen(t, homes)[:3] {
			nodes = append(nodes, start(t, homes[i], listener))
		}
		decide(t, api.Proposal{Name: pendingName, Value: true}, nodes[1:2], nodes)
		must(t, c.Verify(certified(t, nodes[0], pendingName)))
		for want, entry := range []api.NewEntry{{Data: []byte(logEntry), Key: logKey}, {Data: []byte("second entry")}} {
			if indexes, err := nodes[0].Log().Append(t.Context(), []api.NewEntry{entry}); err != nil || indexes[0] != uint64(want+1) {
				t.Errorf("%s has the index %v, %v", entry.Data, indexes, err)
			}
		}
	})
}

func checkMemory(t *testing.T, c *cluster.Cluster, n *node.Node) {
	if got := n.Status().Decided; got != uint64(len(decided)) {
		t.Fatalf("the member has %d decisions", got)
	}
	feed, err := n.Decisions(t.Context(), 0, len(decided))
	must(t, err)
	for i, question := range decided {
		if feed[i].Name != question.Name || feed[i].Value != question.Value {
			t.Errorf("the feed is %+v", feed)
		}
		must(t, c.Verify(certified(t, n, question.Name)))
	}
	if got := n.Log().Status().Entries; got != 1 {
		t.Fatalf("the log has %d entries", got)
	}
	if entries, err := n.Log().Read(t.Context(), 1, 1); err != nil || string(entries[0].Data) != logEntry {
		t.Errorf("the log is %+v, %v", entries, err)
	}
}

func checkPromises(t *testing.T, n *node.Node) {
	if err := n.Propose(t.Context(), []api.Proposal{{Name: pendingName, Value: false}}); !errors.Is(err, api.ErrConflict) {
		t.Errorf("the opposite of the pending proposal got %v", err)
	}
	if got := n.Status().Deadlines; got != 1 {
		t.Errorf("the member has %d deadlines", got)
	}
}
