package transport

import (
	"crypto/fips140"
	"crypto/tls"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"
)

func TestACoordinatorMismatchIsShownAndKeepsTheLink(t *testing.T) {
	for _, c := range []struct {
		theirs  uint32
		version uint16
		want    [2]string
	}{
		{1000, Version, [2]string{"it has 1000, this member has 10", "it has 10, this member has 1000"}},
		{10, Version, [2]string{}},
		{0, Version, [2]string{}},
		{1000, firstVersion, [2]string{}},
	} {
		a, b := newPair(t)
		a.config.CoordinatorFrom, b.config.CoordinatorFrom, b.tuning.version = 10, c.theirs, c.version
		startLinked(a, b)
		a.reaches(b)
		for i, m := range []*member{a, b} {
			want := c.want[i]
			if want != "" {
				want = "coordinator_from_round mismatch: " + want
				m.awaitLog("peer="+m.config.Roster.Members[1-i].Name, want)
			}
			if s := m.Peers()[1-i]; !s.Connected || s.Problem != want {
				t.Errorf("%+v: member %d has %+v", c, i, s)
			}
		}
	}
}

func TestTheFirstVersionCannotLinkToAClusterThatItWouldMisread(t *testing.T) {
	for want, change := range map[string]func(*member){
		"too old for a cluster with log_rules = 2": func(m *member) { m.config.Roster.NewLogRules = true },
		"too old for a cluster that was restored":  func(m *member) { m.config.Roster.Restore = "PLAN" },
	} {
		for dialler := range 2 {
			old, current := newPair(t)
			old.tuning.version = firstVersion
			change(current)
			*[]*member{old, current}[1-dialler].address(dialler) = deadEnd(t)
			old.start()
			current.start()
			old.awaitLog("peer=m1", "version mismatch: it speaks protocol version 2, this member speaks 1")
			current.awaitLog("peer=m0", want)
		}
	}
}

func TestTwoProcessesWithOneKeyAreNamedAtBothEnds(t *testing.T) {
	for doubled := range 2 {
		first, other := newPair(t)
		if doubled == 1 {
			first, other = other, first
		}
		*other.address(doubled) = deadEnd(t)
		startLinked(first, other)
		second := newMember(t, first.config, first.tuning)
		second.config.Listener = listen(t)
		second.start()

		for m, want := range map[*member]error{first: errOurTwin, second: errOurTwin, other: errTheirTwin} {
			m.awaitLog(twinHeadline, want.Error())
			eventually(t, "the state shows the twins", func() bool { return m.Peers()[1-m.config.Self].Problem == want.Error() })
		}
		if links := other.ups(doubled); links > 3 || second.Peers()[1-doubled].Connected {
			t.Errorf("the twins have had %d links, and the second has %+v", links, second.Peers())
		}
		first.reaches(other)

		first.Close()
		awaitLinked(second, other)
		second.reaches(other)
	}
}

func TestTheWarningOfTwinsEnds(t *testing.T) {
	a, b := newPair(t)
	a.tuning.mismatchMemory = 20 * time.Millisecond
	startLinked(a, b)
	a.Transport.peer(1).warnOfTwins(errTheirTwin)
	eventually(t, "the warning has gone", func() bool { return a.Peers()[1].Problem == "" })
}

func TestRestartsAreNotTakenForTwins(t *testing.T) {
	a, restarting := newPair(t)
	*a.address(1) = deadEnd(t)
	a.tuning.keepAlive = time.Hour
	a.start()
	for incarnation := range uint64(5) {
		restarting.dialByHand(0, 1+incarnation, 0)
		eventually(t, "the new run has the link", func() bool { return a.ups(1) == 1+int(incarnation) })
	}
	if a.logLines(twinHeadline) > 0 {
		t.Error(&a.log)
	}
}

func TestTheKeyExchangeIsPostQuantum(t *testing.T) {
	a, b := newPair(t)
	startLinked(a, b)
	if got := a.activeLink(1).tls.ConnectionState().CurveID; got != tls.X25519MLKEM768 {
		t.Errorf("the key exchange is %v", got)
	}
}

func TestLinksWorkInFIPSMode(t *testing.T) {
	if fips140.Enabled() {
		t.Skip("every test runs in FIPS mode")
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^TestTheKeyExchangeIsPostQuantum$")
	cmd.Env = append(os.Environ(), "GODEBUG=fips140=on")
	if output, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(output), "--- PASS") {
		t.Errorf("%v\n%s", err, output)
	}
}

// The first release offers one ALPN name and one key exchange.
func TestTheFirstReleasesTLSIsAnsweredInItsVersion(t *testing.T) {
	a, old := newPair(t)
	a.start()
	id := must(newIdentity(old.config.Roster, 1, old.config.Key, firstVersion))
	id.server.CurvePreferences = []tls.CurveID{tls.X25519}
	c := id.asClient(must(net.Dial("tcp", a.Addr().String())), a.config.Roster.Members[0])
	defer c.socket.Close()
	if h, err := readHello(c.tls); err != nil || h.version != firstVersion {
		t.Errorf("got %+v, %v", h, err)
	}
}
