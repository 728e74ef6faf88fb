//go:build linux

package upgrade

import (
	"slices"
	"syscall"
	"testing"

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

// replace upgrades one member. While it is down, the quorum needs all the others,
// whichever builds they run.
func (l *load) replace(member int, signal syscall.Signal, current program) {
	l.t.Helper()
	l.end(signal, member)
	l.awaitProgress(allBut(member)...)
	l.start(current, member)
	l.awaitProgress(everyone...)
	l.setDeadlines()
}

func TestFoldersThatWereKilledUnderLoadOpenWhole(t *testing.T) {
	old, current := programs(t)
	for _, scheme := range []roster.Scheme{roster.Ed25519, roster.ECDSAP256} {
		t.Run(string(scheme), func(t *testing.T) {
			l := startOld(t, old, scheme)
			l.end(syscall.SIGKILL, everyone...)
			l.start(current, everyone...)
			l.awaitProgress(everyone...)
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
			l.replace(2, syscall.SIGTERM, current)
			l.audit(old, everyone...)
		})
	}
}

func TestTheFirstReleaseRefusesANewCluster(t *testing.T) {
	old, current := programs(t)
	newTestnet(t, current, roster.Ed25519).refuses(old, 0, "cluster.toml", `unknown setting "log_rules"`)
}
