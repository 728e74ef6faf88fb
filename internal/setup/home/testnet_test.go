package home

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/test/textfiletest"
	"github.com/verdict-bft/verdict/internal/test/thresholdtest"
)

// dealKeys stands in for the ceremony.
func dealKeys(dirs []string) error {
	public, secrets := thresholdtest.Deal(len(dirs), 1)
	for i, dir := range dirs {
		h, err := LoadForCeremony(dir)
		if err == nil {
			err = h.SaveCeremony(public, secrets[i])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func TestTestnetLayout(t *testing.T) {
	for _, scheme := range []roster.Scheme{roster.Ed25519, roster.ECDSAP256, roster.BLSThreshold} {
		dir := filepath.Join(t.TempDir(), "new", "net")
		must(t, Testnet(dir, TestnetOptions{Members: 3, BasePort: 65530, Scheme: scheme, Ceremony: dealKeys}))
		tokens := map[string]bool{}
		for i := range 3 {
			h := load(t, filepath.Join(dir, fmt.Sprint("node", i)))
			peer, api := fmt.Sprint("127.0.0.1:", 65530+2*i), fmt.Sprint("127.0.0.1:", 65531+2*i)
			if h.Self != i || h.Roster.Scheme != scheme || h.Roster.Members[i].Address != peer || h.Settings.PeerListen != peer || h.Settings.APIListen != api {
				t.Errorf("%s: member %d is %+v", scheme, i, h)
			}
			if read(t, h.path(ClusterFile)) != read(t, filepath.Join(dir, ClusterFile)) {
				t.Errorf("%s: member %d has another cluster file", scheme, i)
			}
			tokens[h.APIToken], tokens[h.ReadToken] = true, true
			must(t, errors.Join(claimAndRelease(h), h.CheckStores()))
			for _, secret := range []string{KeyFile, SharesFile, APITokenFile, ReadTokenFile, DataFolder} {
				if info, err := os.Stat(h.path(secret)); err == nil && info.Mode()&0o077 != 0 && runtime.GOOS != "windows" {
					t.Errorf("%s has mode %v", secret, info.Mode())
				}
			}
		}
		if len(tokens) != 6 {
			t.Errorf("%s: there are %d different tokens", scheme, len(tokens))
		}
	}
}

func TestTestnetForContainers(t *testing.T) {
	dir := t.TempDir()
	must(t, os.MkdirAll(filepath.Join(MemberDir(dir, 1), DataFolder, "lost+found"), 0o700))
	must(t, Testnet(dir, TestnetOptions{Members: 2, BasePort: 9000, Host: "m{i}", Listen: "0.0.0.0"}))
	if h := load(t, MemberDir(dir, 1)); h.Roster.Members[1].Address != "m1:9002" || h.Settings.APIListen != "0.0.0.0:9003" {
		t.Errorf("got %+v and %+v", h.Roster, h.Settings)
	}
}

func TestFreePortsDiffer(t *testing.T) {
	ports := map[int]bool{}
	for range 2 {
		picked, err := peerPorts(0, 10)
		must(t, err)
		for _, port := range picked {
			ports[port], ports[port+1] = true, true
		}
	}
	if len(ports) != 40 {
		t.Errorf("got %v", ports)
	}
}

func TestFailedTestnetLeavesNothing(t *testing.T) {
	failure := errors.New("injected")
	for want, o := range map[string]TestnetOptions{
		"from 1 to 1000 members": {Members: 1001},
		"at most 65528":          {Members: 4, BasePort: 65529},
		"unknown scheme":         {Members: 1, Scheme: "rsa"},
		"malformed address":      {Members: 1, Host: "a b"},
		"injected":               {Members: 2, Progress: func() error { return failure }},
		"the key ceremony failed": {Members: 2, Scheme: roster.BLSThreshold,
			Ceremony: func(dirs []string) error { return errors.Join(dealKeys(dirs), failure) }},
	} {
		dir := t.TempDir()
		must(t, os.Mkdir(MemberDir(dir, 1), 0o700))
		write(t, filepath.Join(MemberDir(dir, 1), "notes.txt"), "mine")
		before := snapshot(t, dir)
		wantError(t, Testnet(dir, o), want)
		wantError(t, Testnet(filepath.Join(dir, "a", "b"), o), want)
		if after := snapshot(t, dir); !maps.Equal(before, after) {
			t.Errorf("%s: left %d paths, not %d", want, len(after), len(before))
		}
	}
}

func TestNothingIsOverwritten(t *testing.T) {
	for _, existing := range []string{ClusterFile, "node1/" + KeyFile, "node1/" + ClusterFile, "node1/" + SettingsFile, "node1/data/x"} {
		dir := t.TempDir()
		path := filepath.Join(dir, existing)
		must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		write(t, path, "mine")
		before := snapshot(t, dir)
		if wantError(t, Testnet(dir, TestnetOptions{Members: 2}), "already exists"); !maps.Equal(before, snapshot(t, dir)) {
			t.Errorf("%s: the folder was changed", existing)
		}
	}
}

func TestOneOfRacingInitsWins(t *testing.T) {
	dir := t.TempDir()
	var winners atomic.Int32
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			if member, err := Init(dir, InitOptions{}); err == nil {
				winners.Add(1)
				if err := InstallRoster(filepath.Join(dir, ClusterFile), &roster.Roster{Name: "c", Scheme: roster.Ed25519, Members: []roster.Member{member}}); err != nil {
					t.Error(err)
				}
			}
		})
	}
	if group.Wait(); winners.Load() != 1 {
		t.Fatalf("%d succeeded", winners.Load())
	}
	must(t, claimAndRelease(load(t, dir)))
}

func TestHalfSavedCeremonyCannotStart(t *testing.T) {
	dir := t.TempDir()
	must(t, Testnet(dir, TestnetOptions{Members: 2, Scheme: roster.BLSThreshold, Ceremony: dealKeys}))
	h := load(t, MemberDir(dir, 0))
	bare := *h.Roster
	bare.Group = nil
	oldShares, oldCluster := read(t, h.path(SharesFile)), read(t, h.path(ClusterFile))
	for name, data := range textfiletest.Variants(oldShares) {
		write(t, h.path(SharesFile), string(data))
		if _, err := Load(h.Dir); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
	write(t, h.path(SharesFile), oldShares)

	public, secrets := thresholdtest.Deal(2, 2)
	wantError(t, h.SaveCeremony(public, secrets[1]), "do not fit")
	must(t, h.SaveCeremony(public, secrets[0]))
	if load(t, h.Dir).Roster.ID() != h.Roster.ID() || read(t, h.path(SharesFile+".old-1")) != oldShares {
		t.Error("the new keys are not installed, or the old shares are gone")
	}

	// A kill before the cluster file is replaced leaves one of these.
	for cluster, want := range map[string]string{string(bare.Marshal()): "verdict dkg", oldCluster: "from another ceremony"} {
		write(t, h.path(ClusterFile), cluster)
		_, err := Load(h.Dir)
		wantError(t, err, want)
		unfinished, err := LoadForCeremony(h.Dir)
		must(t, err)
		if err := claimAndRelease(unfinished); !errors.Is(err, roster.ErrNoCeremony) || isBound(t, unfinished) {
			t.Errorf("got %v", err)
		}
	}
}
