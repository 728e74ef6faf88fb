package metrics

import (
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/test/fakemember"
)

func scrape(t *testing.T) string {
	member := fakemember.New()
	member.State.Pending = 7
	member.State.Name, member.State.Log.Own.Bytes = "east", 900
	member.State.App.Running, member.State.App.Applied = true, 12
	member.State.CatchingUp, member.State.Behind = true, api.Lag{Decisions: 100, Entries: 20, Heights: 3}
	member.State.StuckDisk = api.DiskStall{Store: "private/votes", Seconds: 42}
	member.State.Peers = []api.Peer{{Member: 1, Connected: true, BytesSent: 10}, {Member: 2, Address: "private.example:7400"}}
	member.State.Evidence = []api.Evidence{{Member: 2, Name: "private question"}}
	member.Counters = api.Stats{DecidedYes: 3, DecidedNo: 1, Rounds: api.NewHistogram(0, 1, 2), Syncs: api.NewHistogram(.1)}
	for _, round := range []float64{0, 0, 2, 9} {
		member.Counters.Rounds.Observe(round)
	}
	w := httptest.NewRecorder()
	NewHandler(member, Process{
		CertificateExpiry: func() time.Time { return time.Unix(2e9, 0) },
		DroppedLogLines:   func() uint64 { return 5 },
	}).ServeHTTP(w, httptest.NewRequest("GET", "/metrics", nil))
	if w.Code != 200 {
		t.Fatalf("got %d %s", w.Code, w.Body)
	}
	return w.Body.String()
}

func TestMetricsShowTheMembersCounts(t *testing.T) {
	text := scrape(t)
	for _, line := range []string{
		`verdict_decisions_total{value="yes"} 3`,
		`verdict_decisions_total{value="no"} 1`,
		`verdict_pending 7`,
		`verdict_log_author_bytes{author="east",member="0"} 900`,
		`verdict_app_applied 12`,
		`verdict_no_quorum 0`,
		`verdict_catching_up 1`,
		`verdict_behind_decisions 100`,
		`verdict_behind_log_entries 20`,
		`verdict_behind_log_heights 3`,
		`verdict_disk_stuck_seconds 42`,
		`verdict_dropped_log_lines_total 5`,
		`verdict_api_certificate_expiry_timestamp_seconds 2e+09`,
		`verdict_decision_round_bucket{le="1"} 2`,
		`verdict_decision_round_bucket{le="2"} 3`,
		`verdict_decision_round_bucket{le="+Inf"} 4`,
		`verdict_decision_round_sum 11`,
		`verdict_peer_connected{peer="2"} 0`,
		`verdict_peer_sent_bytes_total{peer="1"} 10`,
		`verdict_peers_connected 1`,
		`verdict_evidence 1`,
	} {
		if !strings.Contains(text, "\n"+line+"\n") {
			t.Errorf("missing: %s", line)
		}
	}
	if strings.Contains(text, "private") {
		t.Error("a name or an address is shown without a token")
	}
}

func TestAlertsAndDocsMatchTheMetrics(t *testing.T) {
	names := regexp.MustCompile(`verdict_[a-z_]+`)
	text, docs := scrape(t), read(t, "docs/monitoring.md")
	for _, name := range names.FindAllString(read(t, "deploy/alerts.yml")+docs, -1) {
		if !strings.Contains(text, name+" ") && !strings.Contains(text, name+"{") {
			t.Errorf("%s is not a metric", name)
		}
	}
	for _, match := range regexp.MustCompile(`# TYPE (verdict_\w+)`).FindAllStringSubmatch(text, -1) {
		if !strings.Contains(docs, "`"+match[1]+"`") {
			t.Errorf("%s is not documented", match[1])
		}
	}
}

// Only promtool can run the alerts' tests, so this sees that none is missing.
func TestEveryAlertIsTestedAndDocumented(t *testing.T) {
	tests, docs := read(t, "deploy/alerts_test.yml"), read(t, "docs/monitoring.md")
	for _, match := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(read(t, "deploy/alerts.yml"), -1) {
		if !strings.Contains(tests, `"`+match[1]+`"`) || !strings.Contains(docs, "`"+match[1]+"`") {
			t.Errorf("%s lacks a test, or a row in the docs", match[1])
		}
	}
}

// read returns a file of the repository.
func read(t *testing.T, path string) string {
	data, err := os.ReadFile("../../../" + path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
