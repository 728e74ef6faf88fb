//go:build linux

package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/verdict-bft/verdict/client"
)

// rejoin brings a member back, and shows that it has all count decisions and that
// its votes count again.
func (n *testnet) rejoin(member, count int) {
	n.t.Helper()
	n.verdict("rejoin", "--dir", n.folder(member), "--accept-risk")
	n.start(member)
	n.awaitDecided(count, member)
	// A second start must not be taken for another old backup.
	n.kill(member)
	n.start(member)
	other := (member + 1) % members
	n.stop(other)
	n.decide("rejoined", 10, allBut(other)...)
	n.start(other)
	n.checkAgreement(count + 10)
}

func TestAnOldBackupIsRefusedUntilRejoin(t *testing.T) {
	n := startTestnet(t)
	n.decide("before", 10, everyone...)
	n.stop(3)
	backup := filepath.Join(t.TempDir(), "backup")
	check(t, os.CopyFS(backup, os.DirFS(n.data(3))))
	n.start(3)
	n.awaitLinks(everyone...)
	// With member 0 away, both others must have had 3's votes.
	n.stop(0)
	n.decide("after", 10, 1, 2, 3)
	n.start(0)

	n.kill(3)
	check(t, os.RemoveAll(n.data(3)))
	check(t, os.CopyFS(n.data(3), os.DirFS(backup)))
	n.refuses(3, "older than what it has signed", "verdict rejoin")
	// It remembers that, with no peer to tell it again.
	n.stop(0, 1, 2)
	n.refuses(3, "stale", "verdict rejoin")
	n.start(0, 1, 2)
	n.rejoin(3, 20)
}

func TestAMemberCanMoveWithItsLatestData(t *testing.T) {
	n := startTestnet(t)
	n.decide("before", 10, everyone...)
	lonely := client.Proposal{Name: "lonely", Value: true}
	check(t, n.clients[3].Propose(patient(t), lonely.Name, lonely.Value))
	n.stop(3)
	moved := filepath.Join(t.TempDir(), "moved")
	check(t, os.Rename(n.data(3), moved))
	check(t, os.CopyFS(n.data(3), os.DirFS(moved)))
	n.start(3)
	n.decide("after", 10, 2, 3)
	n.checkRemembers(3, lonely)
	n.checkAgreement(20)
}

func TestALostDiskIsRefusedUntilRejoin(t *testing.T) {
	n := startTestnet(t)
	n.decide("before", 10, everyone...)
	n.kill(2, 3)
	check(t, os.RemoveAll(n.data(3)))
	n.refuses(3, "is missing", "verdict rejoin")
	check(t, os.Mkdir(n.data(3), 0o700))
	n.refuses(3, "is empty", "verdict rejoin")
	check(t, os.CopyFS(n.data(3), os.DirFS(n.data(2))))
	n.refuses(3, "another member", "node2")
	check(t, os.RemoveAll(n.data(3)))
	n.start(2)
	n.rejoin(3, 10)
}

func TestAFolderInUseIsRefused(t *testing.T) {
	n := startTestnet(t)
	n.refuses(0, "in use")
	n.decide("after", 10, everyone...)
	n.checkAgreement(10)
}

// A limit on the size of files stands in for a full disk, as it needs no mount.
func TestAFullDiskStopsAMemberUntilThereIsRoom(t *testing.T) {
	n := startTestnet(t)
	l := startLoad(&n.view, gentlePace)
	l.awaitProgress(everyone...)
	const limit = 4096 // below the end of every log, so the next vote fails
	n.processes[1].mustRun.Store(false)
	check(t, unix.Prlimit(n.processes[1].cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: limit, Max: limit}, nil))
	n.processes[1].fails("stopped voting", n.data(1))
	l.awaitProgress(allBut(1)...)
	n.start(1)
	l.finish()
}
