//go:build linux

package upgrade

import (
	"slices"
	"syscall"
	"testing"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

func allBut(member int) []int {
	return slices.DeleteFunc(slices.Clone(everyone), func(i int) bool { return i == member })
}

// startOld returns a cluster of the first release that is busy, and has some history.
func startOld(t *testing.T, old program, scheme roster.Scheme) *load {
	n := newTestnet(t, old, scheme)
	n.start(old, everyone...)
	l := n.startLoad()
	l.awaitProgress(everyone...)
	l.setDeadlines()
	return l
}

// replace restarts one member in another build. While it is down, the quorum needs all the others,
// whichever builds they run.
func (l *load) replace(member int, signal syscall.Signal, next program) {
	l.t.Helper()
	l.end(signal, member)
	l.awaitProgress(allBut(member)...)
	l.start(next, member)
	l.awaitProgress(everyone...)
	l.setDeadlines()
}

// awaitSwitch waits until the members follow the log's new rules, and have worked under them.
func (l *load) awaitSwitch(which ...int) {
	l.t.Helper()
	l.await("under the new rules", func(s client.Status) bool { return s.Log.NewRules }, which...)
	l.awaitProgress(which...)
}

func TestFoldersThatWereKilledUnderLoadOpenWhole(t *testing.T) {
	old, current := programs(t)
	for _, scheme := range []roster.Scheme{roster.Ed25519, roster.ECDSAP256} {
		t.Run(string(scheme), func(t *testing.T) {
			l := startOld(t, old, scheme)
			l.end(syscall.SIGKILL, everyone...)
			l.start(current, everyone...)
			l.awaitSwitch(everyone...)
			l.audit(old, everyone...)
		})
	}
}

func TestARunningClusterUpgradesOneMemberAtATime(t *testing.T) {
	old, current := programs(t)
	for _, scheme := range []roster.Scheme{roster.Ed25519, roster.BLSThreshold} {
		t.Run(string(scheme), func(t *testing.T) {
			l := startOld(t, old, scheme)
			// In this order, each build is both the arbiter and the follower of a mixed link.
			l.replace(1, syscall.SIGTERM, current)
			l.replace(3, syscall.SIGKILL, current)
			l.replace(0, syscall.SIGKILL, current)
			l.await("under the old rules", func(s client.Status) bool { return !s.Log.NewRules }, everyone...)
			l.replace(2, syscall.SIGTERM, current)
			l.awaitSwitch(everyone...)

			// The first release refuses the folder, and does it no harm.
			l.end(syscall.SIGTERM, 0)
			l.end(syscall.SIGKILL, 1)
			for _, member := range []int{0, 1} {
				l.refuses(old, member, "the ordered log has format 2|is unknown to this version")
			}
			l.start(current, 0, 1)
			l.awaitProgress(everyone...)
			l.audit(old, everyone...)
		})
	}
}

// The member that the others gave up comes back after all, first in the old release.
func TestAClusterSwitchesWithoutAMemberThatIsGone(t *testing.T) {
	old, current := programs(t)
	const gone = 3
	l := startOld(t, old, roster.Ed25519)
	l.end(syscall.SIGKILL, everyone...)
	l.start(current, allBut(gone)...)
	l.awaitProgress(allBut(gone)...)
	for _, member := range allBut(gone) {
		l.await("under the old rules", func(s client.Status) bool { return !s.Log.NewRules }, member)
		check(t, current.run(t, "log", "go-on-without", "--dir", l.folder(member), "node3"))
	}
	l.awaitSwitch(allBut(gone)...)

	l.start(old, gone)
	l.awaitProgress(allBut(gone)...)
	l.replace(gone, syscall.SIGTERM, current)
	l.awaitSwitch(everyone...)
	l.audit(old, everyone...)
}

func TestTheFirstMemberToUpgradeCanGoBack(t *testing.T) {
	old, current := programs(t)
	l := startOld(t, old, roster.Ed25519)
	l.replace(0, syscall.SIGTERM, current)
	l.replace(0, syscall.SIGKILL, old)
	l.audit(old, everyone...)
}

func TestTheFirstReleaseRefusesANewCluster(t *testing.T) {
	old, current := programs(t)
	newTestnet(t, current, roster.Ed25519).refuses(old, 0, `cluster.toml: line \d+: unknown setting "log_rules"`)
}
