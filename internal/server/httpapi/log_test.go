package httpapi

import (
	"encoding/base64"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/test/fakemember"
)

// newLogFixture serves the log of a real member, the only one that is running.
func newLogFixture(t *testing.T, members int) (*fixture, *node.Node) {
	dir := t.TempDir()
	if err := home.Testnet(dir, home.TestnetOptions{Members: members}); err != nil {
		t.Fatal(err)
	}
	h, err := home.Load(home.MemberDir(dir, 0))
	if err != nil {
		t.Fatal(err)
	}
	n, err := node.Open(h, node.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { n.Close() })
	f := newFixture(t)
	f.handler.log = n.Log()
	return f, n
}

func (f *fixture) postKeyed(target, key, body string, code int, text string) {
	f.t.Helper()
	r := newRequest(apiToken, "POST", target, body)
	r.Header.Set(idempotencyHeader, key)
	f.send(r, code, text)
}

func TestLogAppendReadAndProve(t *testing.T) {
	f, _ := newLogFixture(t, 1)
	f.get("/v1/log?wait=1ms", 200, `{"entries":[],"next":1,"length":0}`)
	f.post("/v1/log", "a", 200, `{"index":1}`)
	f.post("/v1/log", "a", 200, `{"index":2}`)
	f.postKeyed("/v1/log", "k", "a", 200, `{"index":3}`)
	f.postKeyed("/v1/log", "k", "a", 200, `{"index":3}`)
	f.postKeyed("/v1/log", "k", "b", 200, `{"index":4}`)
	f.post("/v1/log/batch", `["\/\/8=", {"data":"YQ==","idempotency_key":"k"}, {"data":"Yw=="}]`, 200, `{"indexes":[5,3,6]}`)
	for range 2 {
		f.postKeyed("/v1/log/batch", "many", `["YQ==","YQ=="]`, 200, `{"indexes":[7,8]}`)
	}
	f.post("/v1/log", strings.Repeat("x", api.MaxEntry), 200, `{"index":9}`)

	for _, part := range []string{
		`{"entries":[{"index":4,"data":"Yg==","author":"node0","time":"2`, `Z"},{"index":5,"data":"//8=",`, `Z"},{"index":6,"data":"Yw==",`, `Z"}],"next":7,"length":9}`,
	} {
		f.get("/v1/log?from=4&limit=3", 200, part)
	}
	f.get("/v1/log?from=50&linearizable=true", 200, `{"entries":[],"next":50,"length":9}`)
	f.get("/v1/log/proof?index=4", 200, `Z","stamp_proof":"`)
	f.get("/v1/log?from=50", 200, `{"entries":[],"next":50,"length":9}`)
	f.get("/v1/log/proof?index=4", 200, `{"index":4,"data":"Yg==","proof":"`)
	f.get("/v1/log/proof?index=10", 404, "its log ends at 9")

	// Quotes are part of a key, as the keys that are stored already demand.
	for range 2 {
		f.postKeyed("/v1/log", `"k"`, "a", 200, `{"index":10}`)
	}
}

func TestAnAppendBeyondTheQuotaGets429(t *testing.T) {
	f, _ := newLogFixture(t, 1)
	half := strings.Repeat("x", api.MinQuota/2)
	f.post("/v1/log/quota", "", 400, "bytes is missing")
	f.post("/v1/log/quota?bytes=5", "", 400, "from 1048576")
	f.post("/v1/log/quota?bytes=1048576", "", 200, `{"quota":1048576}`)
	f.post("/v1/log", half, 200, `{"index":1}`)
	f.post("/v1/log", half, 429, "its quota is 1048576")
	f.post("/v1/log/quota?bytes=0", "", 200, `{"quota":0}`)
	f.post("/v1/log", half, 200, `{"index":2}`)
}

func TestLogRefusesBadInputAndChangesNothing(t *testing.T) {
	f, n := newLogFixture(t, 1)
	large := `"` + base64.StdEncoding.EncodeToString(make([]byte, api.MaxEntry)) + `",`
	f.post("/v1/log", "", 400, "empty")
	f.post("/v1/log", strings.Repeat("x", api.MaxEntry+1), 413, "1048576")
	f.post("/v1/log?wait=0s", "a", 400, "wait is too short")
	f.postKeyed("/v1/log", "", "a", 400, "Idempotency-Key is empty")
	f.postKeyed("/v1/log", strings.Repeat("k", 257), "a", 400, "257 bytes")
	f.send(newRequest(readToken, "POST", "/v1/log", "a"), 403, "")
	f.send(newRequest("", "GET", "/v1/log", ""), 401, "")
	for body, text := range map[string]string{
		`[]`:                            "no entries",
		`["YQ==",""]`:                   "entry 2 is empty",
		`["YQ==","not base64"]`:         "item 2: the data is not standard base64",
		`[{"data":7}]`:                  "base64 string",
		`[{"idempotency_key":"k"}]`:     "is missing",
		`[{"data":"YQ==","key":"k"}]`:   "unknown field",
		`[{"data":"YQ==","data":"YQ"}]`: "duplicate",
	} {
		f.post("/v1/log/batch", body, 400, text)
	}
	f.post("/v1/log/batch", "["+strings.Repeat(`"YQ==",`, api.MaxAppendEntries)+`"YQ=="]`, 413, "10000")
	f.post("/v1/log/batch", "["+strings.Repeat(large, 3)+`"YQ=="]`, 413, "3145728")
	f.get("/v1/log?from=0", 400, "from must be")
	f.get("/v1/log?limit=10001", 400, "limit must be")
	f.get("/v1/log/proof", 400, "index is missing")
	if status := n.Log().Status(); status != (api.LogStatus{First: 1, NewRules: true}) {
		t.Errorf("the log is at %+v", status)
	}
}

func TestLogWithNoQuorumTimesOutAndThenFills(t *testing.T) {
	f, n := newLogFixture(t, 4)
	many := "[" + strings.Repeat(`"YQ==",`, api.MaxAppendEntries-1) + `"YQ=="]`
	for n.Log().Status().Queued < 200_000 {
		f.post("/v1/log/batch?wait=30ms", many, 504, "may still take effect")
	}
	f.post("/v1/log", "a", 429, "200000 entries")
	n.Close()
	f.post("/v1/log", "a", 503, "stopped")
	f.get("/v1/log?linearizable=true", 503, "stopped")
}

func TestACallKeyReachesTheLogAlone(t *testing.T) {
	f, log := newFixture(t), new(fakemember.Log)
	f.handler.log = log
	f.post("/v1/log/batch?call_key=tx%201", `["YQ==",{"data":"Yg=="}]`, 200, `{"indexes":[1,2]}`)
	f.post("/v1/log/batch?call_key=", `["YQ=="]`, 400, "call_key is empty")
	f.post("/v1/log/batch?call_key=k", `["YQ==",{"data":"Yg==","idempotency_key":"e"}]`, 400, "neither")
	f.postKeyed("/v1/log/batch?call_key=k", "h", `["YQ=="]`, 400, "neither")
	f.post("/v1/log?call_key=k", "a", 400, "unknown parameter")
	if got := log.CallKeys(); !slices.Equal(got, []string{"tx 1"}) || log.Status().Entries != 2 {
		t.Errorf("the log has the calls %q, and %d entries", got, log.Status().Entries)
	}
}

func TestAConsentNamesOneOtherMember(t *testing.T) {
	f, log := newFixture(t), new(fakemember.Log)
	f.handler.log = log
	f.member.State.Peers = []api.Peer{{Member: 1, Name: "east"}, {Member: 2, Name: "west"}}
	for body, text := range map[string]string{
		`{"member":"node0"}`:                     "own name",
		`{"member":"south"}`:                     "no member called",
		`{"member":2}`:                           "must be a string",
		`{"name":"west"}`:                        "unknown field",
		`{}`:                                     "is missing",
		`[]`:                                     "one member",
		`[{"member":"east"}, {"member":"west"}]`: "one member",
	} {
		f.post("/v1/log/go-on-without", body, 400, text)
	}
	f.post("/v1/log/go-on-without", `{"member":"west"}`, 202, `{"accepted":1}`)
	if got := log.Gone(); !slices.Equal(got, []int{2}) {
		t.Errorf("the member consented to go on without %v", got)
	}
}

func FuzzDecodeEntries(f *testing.F) {
	f.Add([]byte(`["\/\/8=", {"data":"YQ==","idempotency_key":"k"}]`))
	f.Fuzz(func(t *testing.T, body []byte) {
		space := []byte{}
		entries, _ := decodeList(body, "log item", func(d *jsontext.Decoder) (api.NewEntry, error) { return decodeEntry(d, &space) })
		for _, e := range entries {
			if len(e.Data) > len(body) || cap(e.Data) > len(e.Data) {
				t.Fatalf("an entry reaches beyond its own bytes: %q", e.Data)
			}
		}
	})
}
