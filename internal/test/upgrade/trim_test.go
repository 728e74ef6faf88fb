//go:build linux

package upgrade

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

var trimMiB = flag.Int("trim-mib", 40, "how large a log TestALogOfTheFirstReleaseIsTrimmed writes")

const (
	trimmedEntrySize = 16 << 10
	entriesPerMiB    = 1 << 20 / trimmedEntrySize
)

func numberedEntry(index int) client.NewEntry {
	return client.NewEntry{Key: fmt.Sprint(index), Data: fmt.Appendf(nil, "%*d", trimmedEntrySize, index)}
}

// fill appends the entries after one index and up to another, both in whole MiB.
func (n *testnet) fill(from, to int) {
	n.t.Helper()
	for ; from < to; from += entriesPerMiB {
		entries := make([]client.NewEntry, entriesPerMiB)
		for i := range entries {
			entries[i] = numberedEntry(from + 1 + i)
		}
		_, err := n.clients[0].AppendAll(patient(n.t), entries)
		check(n.t, err)
	}
}

// diskUse sums the sizes of a member's files, some of which may go meanwhile.
func (n *testnet) diskUse(member int) (bytes int64) {
	_ = filepath.WalkDir(filepath.Join(n.folder(member), "data"), func(_ string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil {
				bytes += info.Size()
			}
		}
		return nil
	})
	return bytes
}

// awaitDiskUse returns the most that the members had in use meanwhile.
func (n *testnet) awaitDiskUse(below int64, which ...int) (peak int64) {
	n.t.Helper()
	check(n.t, retry(patient(n.t), func() (err error) {
		for _, member := range which {
			used := n.diskUse(member)
			if peak = max(peak, used); used >= below {
				err = fmt.Errorf("member %d uses %d bytes, and not under %d", member, used, below)
			}
		}
		return err
	}))
	return peak
}

// trimmedLog is what every member must show once the log starts at first.
type trimmedLog struct {
	first   uint64
	audited cluster.Checkpoint // from before the trim
}

func (n *testnet) auditTrimmed(member int, want trimmedLog) {
	n.t.Helper()
	c, ctx := n.clients[member], patient(n.t)
	_, err := c.Entries(ctx, client.LogQuery{From: want.first - 1})
	if trimmed, ok := errors.AsType[*client.TrimmedError](err); !ok || trimmed.First != want.first {
		n.t.Fatalf("member %d answers a read of a trimmed entry with %v", member, err)
	}
	entry, err := c.Prove(ctx, want.first)
	check(n.t, errors.Join(err, n.cluster.VerifyEntry(cluster.Entry(entry))))
	extends, err := c.ProveConsistency(ctx, want.audited)
	check(n.t, err)
	_, err = n.cluster.VerifyConsistency(want.audited, cluster.ConsistencyProof(extends))
	check(n.t, err)
	poll, err := c.WaitPoll(ctx, "trim", "")
	check(n.t, errors.Join(err, n.cluster.VerifyApproval(cluster.Poll(poll), "trim", 3)))
	for _, index := range []int{1, int(want.first) - 1} {
		if again, err := c.AppendAll(ctx, []client.NewEntry{numberedEntry(index)}); err != nil || again[0] != uint64(index) {
			n.t.Fatalf("member %d answers a retry of entry %d with %v, %v", member, index, again, err)
		}
	}
}

func TestALogOfTheFirstReleaseIsTrimmed(t *testing.T) {
	old, current := programs(t)
	const away = 3
	present := allBut(away)
	share := func(percent int) int { return *trimMiB * percent / 100 * entriesPerMiB }
	n := newTestnet(t, old, roster.Ed25519)
	n.start(old, everyone...)
	n.fill(0, share(70))
	n.end(syscall.SIGKILL, everyone...)
	n.start(current, everyone...)
	n.await("under the new rules", func(s client.Status) bool { return s.Log.NewRules }, everyone...)

	n.end(syscall.SIGKILL, away)
	ctx := patient(t)
	for _, member := range present {
		_, openErr := n.clients[member].OpenPoll(ctx, client.PollTerms{Name: "trim"})
		_, voteErr := n.clients[member].Vote(ctx, "trim", "", true)
		check(t, errors.Join(openErr, voteErr))
	}
	n.fill(share(70), share(100))
	want := trimmedLog{first: uint64(share(85)) + 7}
	last, err := n.clients[0].Prove(patient(t), uint64(share(100)))
	check(t, err)
	want.audited, err = n.cluster.EntryCheckpoint(cluster.Entry(last))
	check(t, err)

	full := n.diskUse(0)
	for _, member := range present {
		if page, err := n.clients[0].Entries(patient(t), client.LogQuery{Limit: 1, Linearizable: true}); err != nil || len(page.Entries) != 1 {
			t.Fatalf("with %d approvals, a read of the first entry gives %v", member, err)
		}
		check(t, current.run(t, "log", "trim", "--dir", n.folder(member), "--before", fmt.Sprint(want.first)))
	}
	began := time.Now()
	peak := n.awaitDiskUse(full/3, present...)
	t.Logf("the disk went from %d to %d MiB in %v, and never had more than %d MiB", full>>20, n.diskUse(0)>>20, time.Since(began), peak>>20)
	if onePiece := int64(6 << 20); peak > full+full/16+onePiece {
		t.Errorf("the trim took %d bytes more than the log", peak-full)
	}

	began = time.Now()
	n.start(current, away)
	t.Logf("the absent member was ready after %v", time.Since(began))
	n.end(syscall.SIGKILL, 0)
	_, err = n.clients[away].Append(patient(t), []byte("with the absent member in the quorum"))
	check(t, err)
	n.awaitDiskUse(full/3, away)
	n.auditTrimmed(away, want)

	n.refuses(old, 0, "format version 2|is unknown to this version")
	n.start(current, 0)
	n.end(syscall.SIGKILL, 1)
	check(t, errors.Join(os.RemoveAll(filepath.Join(n.folder(1), "data")), current.run(t, "rejoin", "--dir", n.folder(1), "--accept-risk")))
	n.start(current, 1)
	for _, member := range everyone {
		n.auditTrimmed(member, want)
	}
}
