package library

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict"
	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/test/textfiletest"
)

// auditedMember is what an auditor needs of a node or a client.
type auditedMember interface {
	AppendAll(context.Context, []client.NewEntry) ([]uint64, error)
	Prove(context.Context, uint64) (client.ProvenEntry, error)
	ProveConsistency(context.Context, client.Checkpoint) (client.ConsistencyProof, error)
}

func growLog(t *testing.T, m auditedMember, count int) {
	t.Helper()
	entries := make([]client.NewEntry, count)
	for i := range entries {
		entries[i].Data = fmt.Append(nil, count, "/", i)
	}
	if _, err := m.AppendAll(t.Context(), entries); err != nil {
		t.Fatal(err)
	}
}

func firstCheckpoint(t *testing.T, auditor *cluster.Cluster, m auditedMember) cluster.Checkpoint {
	t.Helper()
	entry, err := m.Prove(t.Context(), 1)
	if err != nil {
		t.Fatal(err)
	}
	held, err := auditor.EntryCheckpoint(cluster.Entry(entry))
	if err != nil {
		t.Fatal(err)
	}
	entry.Data = []byte("forged")
	_, err = auditor.EntryCheckpoint(cluster.Entry(entry))
	checkReason(t, "a forged entry", err, "does not have this data")
	return held
}

func auditSince(t *testing.T, auditor *cluster.Cluster, m auditedMember, held cluster.Checkpoint) cluster.Checkpoint {
	t.Helper()
	p, err := m.ProveConsistency(t.Context(), held)
	if err == nil {
		held, err = auditor.VerifyConsistency(held, cluster.ConsistencyProof(p))
	}
	if err != nil {
		t.Fatal(err)
	}
	return held
}

func TestAnAuditorChainsProofsFromAnyMember(t *testing.T) {
	clients, auditor := startLogMembers(t, home.TestnetOptions{Members: 4})
	growLog(t, clients[0], 3)
	held := []cluster.Checkpoint{firstCheckpoint(t, auditor, clients[0])}
	// The sizes fall within, on and beyond the edges of the tree's stored tiles.
	for i, size := range []uint64{4, 256, 257, 1100} {
		growLog(t, clients[i], int(size-held[i].Size))
		if held = append(held, auditSince(t, auditor, clients[i], held[i])); held[i+1].Size != size {
			t.Fatalf("the proof reaches %d of %d entries", held[i+1].Size, size)
		}
	}
	last := held[len(held)-1]
	for _, earlier := range held {
		if got := auditSince(t, auditor, clients[3], earlier); got != last {
			t.Errorf("from %v it reached %v, want %v", earlier, got, last)
		}
	}

	for want, earlier := range map[error]client.Checkpoint{
		client.ErrUnknown:  {Size: last.Size + 1, Root: last.Root},
		client.ErrConflict: {Size: last.Size - 1, Root: last.Root},
		client.ErrInvalid:  {Size: last.Size},
	} {
		if _, err := clients[3].ProveConsistency(t.Context(), earlier); !errors.Is(err, want) {
			t.Errorf("from %v: got %v, want %v", earlier, err, want)
		}
	}
}

func TestConsistencyAtAMemberThatWasAway(t *testing.T) {
	dir := t.TempDir()
	folders, err := verdict.CreateLocalCluster(dir, 4)
	if err != nil {
		t.Fatal(err)
	}
	auditor, err := cluster.Load(filepath.Join(dir, home.ClusterFile))
	if err != nil {
		t.Fatal(err)
	}
	open := func(member int) *verdict.Node {
		node, err := verdict.Open(folders[member])
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { node.Close() })
		return node
	}
	nodes := []*verdict.Node{open(0), open(1), open(2), open(3)}
	growLog(t, nodes[0], 3)
	first := firstCheckpoint(t, auditor, nodes[0])
	nodes[3].Close()
	growLog(t, nodes[0], 300)
	later := auditSince(t, auditor, nodes[0], first)
	for _, node := range nodes {
		node.Close()
	}
	if _, err := nodes[0].ProveConsistency(t.Context(), first); !errors.Is(err, verdict.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}

	behind := open(3)
	_, err = behind.ProveConsistency(t.Context(), later)
	checkReason(t, "a member that is behind", err, "fewer than the checkpoint's 303")
	_, err = behind.ProveConsistency(t.Context(), verdict.Checkpoint{Root: first.Root})
	checkReason(t, "an empty checkpoint", err, "at least one entry")
	open(0)
	open(1)
	for entry, err := range behind.Subscribe(t.Context(), later.Size) {
		if err != nil || entry.Index != later.Size {
			t.Fatal(entry, err)
		}
		break
	}
	if got := auditSince(t, auditor, behind, first); got != later {
		t.Errorf("the member that caught up proves %v, want %v", got, later)
	}
}

// signedPair proves that a log of two entries extends its first. Only a cluster with
// too many faulty members signs two such logs that start differently.
func (s *signers) signedPair(first, second string) (cluster.Checkpoint, cluster.ConsistencyProof) {
	a, b := tlog.RecordHash([]byte(first)), tlog.RecordHash([]byte(second))
	c := proof.Consistency{Checkpoint: proof.Checkpoint{Size: 2, Root: tlog.NodeHash(a, b)}, Path: tlog.TreeProof{b}}
	for member, key := range s.keys {
		c.Signatures = append(c.Signatures, proof.Signature{Member: member, Bytes: key.Sign(proof.RootMessage(s.rules, c.Size, c.Root))})
	}
	earlier := cluster.Checkpoint{Size: 1, Root: proof.FormatRoot(a)}
	return earlier, cluster.ConsistencyProof(c.Claim(earlier))
}

func TestAConsistencyProofIsTiedToTheHeldCheckpoint(t *testing.T) {
	for _, scheme := range []roster.Scheme{roster.Ed25519, roster.ECDSAP256, roster.BLSThreshold} {
		s := newSigners(t, "c", scheme, 4)
		held, honest := s.signedPair("a", "b")
		_, forked := s.signedPair("x", "b")
		_, err := s.VerifyConsistency(held, honest)
		checkReason(t, "the true log", err, "")
		_, err = s.VerifyConsistency(held, forked)
		checkReason(t, "a signed fork", err, "the logs differ")
		forked.EarlierRoot = held.Root
		_, err = s.VerifyConsistency(held, forked)
		checkReason(t, "a fork that claims the held root", err, "does not lead")
		_, err = s.VerifyConsistency(cluster.Checkpoint{Size: 2, Root: held.Root}, honest)
		checkReason(t, "another size", err, "starts at size 1")
	}
}

func TestConsistencyFileHasOneMeaning(t *testing.T) {
	_, want := newSigners(t, "c", roster.Ed25519, 4).signedPair("a", "b")
	text, _ := json.MarshalIndent(client.ConsistencyProof(want), "", "  ")
	for name, data := range textfiletest.Variants(string(text) + "\n") {
		var got cluster.ConsistencyProof
		if err := got.UnmarshalJSON(data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
	for _, key := range []string{`"earlier_size"`, `"earlier_root"`, `"size"`, `"root"`, `"proof"`} {
		for reason, changed := range map[string]string{"is missing": `"other"`, "repeated": strings.ToUpper(key) + ": 7, " + key} {
			checkReason(t, changed, json.Unmarshal([]byte(strings.Replace(string(text), key, changed, 1)), new(cluster.ConsistencyProof)), reason)
		}
	}
}

func TestAClientRefusesAProofFromAnotherCheckpoint(t *testing.T) {
	held, answer := newSigners(t, "c", roster.Ed25519, 4).signedPair("a", "b")
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _ = json.NewEncoder(w).Encode(answer) }))
	defer server.Close()
	c, err := client.New(server.URL, "token")
	if err != nil {
		t.Fatal(err)
	}
	for _, earlier := range []client.Checkpoint{{Size: 2, Root: held.Root}, {Size: 1, Root: answer.Root}} {
		_, err := c.ProveConsistency(t.Context(), earlier)
		checkReason(t, fmt.Sprint(earlier), err, "another checkpoint")
	}
}
