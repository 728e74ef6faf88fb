package httpapi

import (
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

func TestWrongRoutesGetJSONErrors(t *testing.T) {
	f := newFixture(t)
	for _, target := range []string{"/nothing", "/v1", "/v1/", "/v1/status/", "/v1//status", "//healthz", "/v1/x/../status", "/v2/status"} {
		f.get(target, 404, `{"error":"there is no route`)
	}
	if w := f.get("/v1/proposals", 405, `{"error":"this route takes POST`); w.Header().Get("Allow") != "POST" {
		t.Errorf("Allow is %q", w.Header().Get("Allow"))
	}
	f.post("/v1/decisions/x", "", 405, "takes GET")
}

func TestOpenRoutes(t *testing.T) {
	f := newFixture(t)
	f.send(newRequest("", "GET", "/healthz?probe=1", ""), 200, "alive")
	f.send(newRequest("", "HEAD", "/healthz", ""), 200, "")
	f.send(newRequest("", "GET", "/readyz", ""), 200, "ready")
	f.send(newRequest("", "GET", "/metrics", ""), 200, "verdict_ready 1")
	f.send(newRequest("", "GET", "/", ""), 302, "")
	f.member.State.Ready = false
	f.send(newRequest("", "GET", "/readyz", ""), 503, "quorum")
	f.send(newRequest("", "GET", "/healthz", ""), 200, "alive")
}

func TestReadinessGivesEveryReason(t *testing.T) {
	f := newFixture(t)
	status := &f.member.State
	status.NoQuorum, status.CatchingUp, status.Behind = true, true, api.Lag{Decisions: 100_000, Heights: 3}
	status.StuckDisk = api.DiskStall{Store: "data/votes", Seconds: 31.4}
	api.SetReadiness(status)
	for _, text := range []string{
		"quorum", "100,000 decisions and 3 log heights behind", "data/votes has not answered for 31s",
		`"no_quorum":true,"catching_up":true,"behind":{"decisions":100000,"entries":0,"heights":3},"stuck_disk":{"store":"data/votes","seconds":31.4}`,
	} {
		f.send(newRequest("", "GET", "/readyz", ""), 503, text)
		f.get("/v1/status", 200, text)
	}
	status.Stopped = "/private/path is full"
	api.SetReadiness(status)
	f.send(newRequest("", "GET", "/readyz", ""), 503, `not ready: it has stopped voting"`)
}

func TestStatusHasPeersAndEvidence(t *testing.T) {
	f := newFixture(t)
	f.member.State.Stopped = "disk full"
	f.member.State.Peers = []api.Peer{{Member: 1, Since: time.Now(), Problem: "bad \xff bytes", BadShare: true}}
	f.member.State.Evidence = []api.Evidence{{Member: 1, Name: "x", Round: 2, Proof: []byte{1}}}
	f.get("/v1/status", 200, `"evidence":[{"member":1,"name":"x","round":2,"proof":"AQ=="}]`)
}

func TestFullReadersLeaveRoomForTheWriter(t *testing.T) {
	f := newFixture(t)
	readers := f.handler.budgets[readAccess]
	busy := newExchange(t.Context(), nil, newRequest(readToken, "GET", "/", ""))
	readers.requests.tryTake(busy, maxRequests)
	f.get("/v1/status", 429, "4096 requests are in progress")
	f.post("/v1/proposals", `{"name":"x","value":true}`, 202, "")
	readers.requests.release(busy)

	const left = len(`["x"]`) + resultCost
	readers.bodies.tryTake(busy, maxReaderBodies-left)
	f.send(newRequest(readToken, "POST", "/v1/lookup", `["xy"]`), 429, "MiB")
	f.send(newRequest(readToken, "POST", "/v1/lookup", `["x"]`), 200, "pending")
	f.post("/v1/lookup", `["xy"]`, 200, "unknown")
	if readers.requests.free() != maxRequests || readers.bodies.free() != left {
		t.Errorf("finished requests leave %d places and %d bytes", readers.requests.free(), readers.bodies.free())
	}
}

func TestCloseEndsWaitsWithAnAnswer(t *testing.T) {
	f := newFixture(t)
	f.member.WaitStarted = make(chan struct{})
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := Serve(listener, nil, Config{Member: f.member, APIToken: apiToken})
	closed := make(chan error)
	go func() {
		<-f.member.WaitStarted
		closed <- server.Close()
	}()

	r, _ := http.NewRequest("GET", server.URL()+"/v1/decisions/x?wait=10m", nil)
	r.Header.Set("Authorization", "Bearer "+apiToken)
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); response.StatusCode != 503 || !strings.Contains(string(body), "has stopped") {
		t.Errorf("got %d %s", response.StatusCode, body)
	}
	if err := <-closed; err != nil {
		t.Error(err)
	}
}
