package dkg

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func testnet(t *testing.T, members int, scheme roster.Scheme) []string {
	dir := t.TempDir()
	check(t, home.Testnet(dir, home.TestnetOptions{
		Members:  members,
		Scheme:   scheme,
		Ceremony: func(dirs []string) error { return RunLocal(t.Context(), dirs) },
	}))
	return home.MemberDirs(dir, members)
}

// beforeCeremony returns the folders of a cluster that has no group keys.
func beforeCeremony(t *testing.T, members int) []string {
	dirs := testnet(t, members, roster.Ed25519)
	for _, dir := range dirs {
		editRoster(t, dir, func(r *roster.Roster) { r.Scheme = roster.BLSThreshold })
	}
	return dirs
}

func editRoster(t *testing.T, dir string, change func(*roster.Roster)) {
	r, err := home.LoadRoster(dir)
	check(t, err)
	change(r)
	check(t, os.WriteFile(filepath.Join(dir, home.ClusterFile), r.Marshal(), 0o600))
}

func wantOneCluster(t *testing.T, dirs []string) (id digest) {
	t.Helper()
	for i, dir := range dirs {
		h, err := home.Load(dir)
		check(t, err)
		if h.Shares == nil || hasPending(dir) || i > 0 && h.Roster.ID() != id {
			t.Fatalf("%s has not finished with the others' keys", dir)
		}
		id = h.Roster.ID()
	}
	return id
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %q", err, text)
	}
}

func TestRunFailsWithoutAMemberThenFinishesWithIt(t *testing.T) {
	dirs := beforeCeremony(t, 3)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var group errgroup.Group
	run := func(dir string) {
		group.Go(func() error { _, err := Run(ctx, dir, Options{}); return err })
	}
	run(dirs[1])

	first, interrupt := context.WithCancel(ctx)
	defer interrupt()
	_, err := Run(first, dirs[0], Options{Progress: func(p Progress) {
		if p.String() == "joining: waiting for node2" {
			interrupt()
		}
	}})
	wantError(t, err, "node2 (member 2) is not connected")
	if f, ok := errors.AsType[*Failure](err); !ok || f.Signed || !errors.Is(err, context.Canceled) {
		t.Errorf("got %#v", err)
	}
	if _, err := home.Load(dirs[0]); !errors.Is(err, roster.ErrNoCeremony) {
		t.Errorf("a node would not refuse the folder: %v", err)
	}
	_, err = Run(ctx, dirs[1], Options{})
	wantError(t, err, "in use")

	run(dirs[0])
	run(dirs[2])
	check(t, group.Wait())
	id := wantOneCluster(t, dirs)
	if r, err := Run(ctx, dirs[0], Options{}); err != nil || r.ID() != id {
		t.Errorf("a further run does not report the same keys: %v", err)
	}
}

func TestRunCompletesAnInterruptedInstallation(t *testing.T) {
	dirs := beforeCeremony(t, 1)
	m, err := openMember(dirs[0])
	check(t, err)
	m.folder.install = func(*threshold.PublicKeys, *threshold.SecretShares) error { return errors.New("disk full") }
	c := m.start(nil)
	wantError(t, c.advance(), "disk full")
	check(t, m.release())
	if _, err := home.Load(dirs[0]); err == nil {
		t.Fatal("a node would start")
	}
	r, err := Run(t.Context(), dirs[0], Options{})
	check(t, err)
	if wantOneCluster(t, dirs); !c.pending.shares.Matches(r.Group, 0) {
		t.Error("the member made new keys")
	}
}

func TestRunLeavesOneCopyOfTheShares(t *testing.T) {
	dirs := beforeCeremony(t, 1)
	m, err := openMember(dirs[0])
	check(t, err)
	m.folder.install = func(keys *threshold.PublicKeys, shares *threshold.SecretShares) error {
		return errors.Join(m.home.SaveCeremony(keys, shares), errors.New("killed"))
	}
	wantError(t, m.start(nil).advance(), "killed")
	check(t, m.release())
	// This is what a kill leaves while an outcome is being set aside.
	check(t, os.WriteFile(m.folder.path(pendingFile+".tmp"), nil, 0o600))
	_, err = Run(t.Context(), dirs[0], Options{})
	check(t, err)
	wantOneCluster(t, dirs)
	for _, pattern := range []string{pendingFile + "*", home.SharesFile + "?*"} {
		if left, _ := filepath.Glob(m.folder.path(pattern)); len(left) > 0 {
			t.Errorf("secrets are left in %v", left)
		}
	}
}

func TestFinishedMemberDealsAgainOnlyInANewEpoch(t *testing.T) {
	dirs := testnet(t, 2, roster.BLSThreshold)
	id := wantOneCluster(t, dirs)
	wantError(t, RunLocal(t.Context(), dirs), "has its keys already")
	for _, dir := range dirs {
		editRoster(t, dir, func(r *roster.Roster) { r.Group = nil })
	}
	wantError(t, RunLocal(t.Context(), dirs), "raise the epoch")
	for _, dir := range dirs {
		editRoster(t, dir, func(r *roster.Roster) { r.Epoch++ })
	}
	wantError(t, RunLocal(t.Context(), dirs[1:]), "is not member 0")
	check(t, RunLocal(t.Context(), dirs))
	if wantOneCluster(t, dirs) == id {
		t.Error("the cluster is the same")
	}
}

func TestOtherSchemesHaveNoCeremony(t *testing.T) {
	_, err := Run(t.Context(), testnet(t, 1, roster.Ed25519)[0], Options{})
	wantError(t, err, "only bls-threshold has a key ceremony")
}
