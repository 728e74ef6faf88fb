package doctor

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/test/hometest"
	"github.com/verdict-bft/verdict/internal/transport"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newMembers(t *testing.T, count int) []*home.Home {
	dir := t.TempDir()
	must(t, home.Testnet(dir, home.TestnetOptions{Members: count}))
	members := make([]*home.Home, count)
	for i := range members {
		h, err := home.Load(home.MemberDir(dir, i))
		must(t, err)
		members[i] = h
	}
	return members
}

func expect(t *testing.T, report Report, level Level, check, text string) {
	t.Helper()
	if !slices.ContainsFunc(report, func(f Finding) bool {
		return f.Level == level && f.Check == check && strings.Contains(f.Detail+" / "+f.Remedy, text)
	}) {
		t.Errorf("no %s finding on %s has %q:\n%s", level, check, text, strings.ReplaceAll(fmt.Sprint(report), "} {", "\n"))
	}
}

func write(t *testing.T, h *home.Home, name, content string) {
	must(t, os.WriteFile(filepath.Join(h.Dir, name), []byte(content), 0o600))
}

var offline = Options{Offline: true}

func TestSoundMemberIsLeftAsItWas(t *testing.T) {
	h := newMembers(t, 4)[0]
	report := Examine(t.Context(), h.Dir, offline)
	for _, check := range []string{"settings", "key", "tokens", "cluster", "member", "data", "listeners"} {
		expect(t, report, OK, check, "")
	}
	scraps, _ := filepath.Glob(filepath.Join(h.DataDir(), "*.tmp"))
	h.Roster.Name = "corrected" // the data must not be tied to the cluster yet
	if report.Count(Problem) > 0 || len(scraps) > 0 || h.CheckData() != nil || h.InUse() {
		t.Errorf("got %v, and the files %v", report, scraps)
	}
}

func TestOneRunShowsEveryBadFile(t *testing.T) {
	h := newMembers(t, 1)[0]
	write(t, h, home.SettingsFile, "\nmax_pendng = 1")
	write(t, h, home.KeyFile, "")
	write(t, h, home.APITokenFile, "short")
	must(t, os.Remove(filepath.Join(h.Dir, home.ClusterFile)))
	report := Examine(t.Context(), h.Dir, offline)
	expect(t, report, Problem, "settings", "node.toml: line 2: ")
	expect(t, report, Problem, "key", "restore it")
	expect(t, report, Warning, "tokens", "may be guessed")
	expect(t, report, Problem, "cluster", "verdict cluster join")
	expect(t, Examine(t.Context(), filepath.Join(h.Dir, "x"), offline), Problem, "folder", "verdict init")
}

func TestPermissions(t *testing.T) {
	if !disk.HasOwners {
		t.Skip("this system has no file modes")
	}
	h := newMembers(t, 1)[0]
	expect(t, Examine(t.Context(), h.Dir, offline), OK, "permissions", "")
	must(t, os.Chmod(filepath.Join(h.Dir, home.KeyFile), 0o640))
	must(t, os.Chmod(filepath.Join(h.Dir, home.ClusterFile), 0o666))
	report := Examine(t.Context(), h.Dir, offline)
	expect(t, report, Problem, "permissions", "identity.key (mode 0640) / chmod go-rwx ")
	expect(t, report, Problem, "permissions", "cluster.toml (mode 0666) / chmod go-w ")
}

func TestLostAndDamagedData(t *testing.T) {
	h := newMembers(t, 1)[0]
	write(t, h, "data/decisions/head", "x")
	expect(t, Examine(t.Context(), h.Dir, offline), Problem, "data", "verdict rejoin")
	must(t, os.RemoveAll(h.DataDir()))
	expect(t, Examine(t.Context(), h.Dir, offline), Problem, "data", "is missing")
}

func TestDiskLimits(t *testing.T) {
	e := new(examination)
	e.judgeSpace(mebibyte)
	e.judgeSpace(100 * mebibyte)
	e.judgeSync(30 * time.Millisecond)
	expect(t, e.report, Problem, "disk", "1 MiB free")
	expect(t, e.report, Warning, "disk", "100 MiB free")
	expect(t, e.report, Warning, "disk", "30ms")
}

func TestCertificate(t *testing.T) {
	dir, now := t.TempDir(), time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	settings := home.Settings{APITLSCert: filepath.Join(dir, "api.crt"), APITLSKey: filepath.Join(dir, "api.key")}
	e := new(examination)
	e.checkCertificate(settings, now)
	expect(t, e.report, Problem, "certificate", "set api_tls_cert")
	for days, want := range map[int]Finding{-1: {Level: Problem, Detail: "expired"}, 5: {Level: Warning, Detail: "expires on 2030-01-06"},
		100: {Level: OK}, 400: {Level: Problem, Detail: "clock"}} {
		hometest.WriteCertificate(t, dir, now.AddDate(0, 0, days))
		e := new(examination)
		e.checkCertificate(settings, now)
		expect(t, e.report, want.Level, "certificate", want.Detail)
	}
}

func TestListeners(t *testing.T) {
	h := newMembers(t, 1)[0]
	taken, err := net.Listen("tcp", h.Settings.APIListen)
	must(t, err)
	defer taken.Close()
	expect(t, Examine(t.Context(), h.Dir, offline), Problem, "listeners", "change api_listen")

	h.Entry.Address, h.Settings.APIListen = "north.example:1", "0.0.0.0:2"
	e := new(examination)
	e.checkListeners(h, true)
	expect(t, e.report, Warning, "listeners", "peers dial north.example:1")
	expect(t, e.report, Warning, "listeners", "without TLS")
}

type silent struct{}

func (silent) LinkUp(int)                                                  {}
func (silent) LinkDown(int)                                                {}
func (silent) Frame(context.Context, int, transport.Channel, []byte) error { return nil }

func run(t *testing.T, h *home.Home) {
	release, err := h.Claim()
	must(t, err)
	links, err := transport.New(transport.Config{Roster: h.Roster, Self: h.Self, Key: h.Key, Handler: silent{}, Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	links.Start()
	t.Cleanup(func() {
		must(t, links.Close())
		must(t, release())
	})
}

func TestPeersBesideARunningMember(t *testing.T) {
	members := newMembers(t, 4)
	members[2].Roster.Name = "other"
	for _, h := range members[:3] {
		run(t, h)
	}
	report := Examine(t.Context(), members[0].Dir, Options{})
	expect(t, report, OK, "data", "running")
	expect(t, report, OK, "listeners", "")
	expect(t, report, OK, "peer node1", "")
	expect(t, report, Problem, "peer node2", "verdict cluster fingerprint")
	expect(t, report, Problem, "peer node3", "start it")
	expect(t, report, Problem, "quorum", "2 of 4 members")
	run(t, members[3])
	expect(t, Examine(t.Context(), members[0].Dir, Options{}), OK, "quorum", "3 of 4 members")
}
