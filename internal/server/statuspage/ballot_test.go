package statuspage_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/verdict-bft/verdict"
	"github.com/verdict-bft/verdict/internal/setup/home"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// startCluster runs four real members, and returns how to reach the first.
func startCluster(t *testing.T) ([]*verdict.Node, *home.Client) {
	folders, err := verdict.CreateLocalCluster(t.TempDir(), 4)
	must(t, err)
	nodes := make([]*verdict.Node, len(folders))
	for i, folder := range folders {
		nodes[i], err = verdict.Open(folder, verdict.WithAPI())
		must(t, err)
		t.Cleanup(func() { must(t, nodes[i].Close()) })
	}
	first, err := home.LoadClient(folders[0])
	must(t, err)
	return nodes, first
}

// workForADay fills every part of the page, and returns a poll that lacks one yes.
func workForADay(ctx context.Context, t *testing.T, nodes []*verdict.Node) verdict.Poll {
	hold := func(opener int, terms verdict.PollTerms, ballots map[int]bool) verdict.Poll {
		poll, err := nodes[opener].OpenPoll(ctx, terms)
		must(t, err)
		for member, yes := range ballots {
			_, err = nodes[member].OpenPoll(ctx, terms) // which returns once this member has the poll
			must(t, err)
			_, err = nodes[member].Vote(ctx, poll.Name, poll.ID, yes)
			must(t, err)
		}
		return poll
	}
	hold(2, verdict.PollTerms{Name: "release-6"}, map[int]bool{0: true, 1: true, 2: true})
	for i, text := range []string{"deployed release-6 to staging", "deployed release-6 to production", "built release-7"} {
		_, err := nodes[i+1].Append(ctx, []byte(text))
		must(t, err)
		name := fmt.Sprint("transfer-", 1041+i)
		must(t, nodes[0].Propose(ctx, name, i != 1))
		must(t, nodes[1].Propose(ctx, name, i != 1))
		_, err = nodes[0].Wait(ctx, name)
		must(t, err)
	}
	must(t, nodes[3].Propose(ctx, "transfer-1044", true))
	return hold(1, verdict.PollTerms{Name: "release-7", About: "Deploy release 7 to production on Tuesday.", For: 24 * time.Hour}, map[int]bool{1: true, 3: true})
}

func testCastingABallot(t *testing.T, tab context.Context) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	nodes, first := startCluster(t)

	// The browser signs in with the stronger token, as it would after asking, and keeps it.
	address, err := url.Parse(first.URL)
	must(t, err)
	address.User = url.UserPassword("anyone", first.APIToken)
	inBrowser(t, tab, chromedp.Navigate(address.String()))
	awaitText(t, tab, "#polls", "No poll is open")

	poll := workForADay(ctx, t, nodes)
	for part, text := range map[string]string{
		"#state": "Ready", "#polls": "node1, node3", "#closed": "approved", "#pending": "waits for you",
		"#log": "built release-7\t3\tnode3", "#recent": "transfer-1043", "#members": "node3",
	} {
		inBrowser(t, tab, chromedp.EmulateViewport(1120, 700))
		awaitText(t, tab, part, text)
	}
	lookAt(t, tab, "page")

	visitAnotherSite(t, tab, first.URL, poll)
	inBrowser(t, tab, chromedp.Navigate(address.String()))
	inBrowser(t, tab, chromedp.Evaluate[bool](`window.neverReloaded = true`))

	// Neither a button alone, nor a cancelled dialog, nor a wrong token casts a ballot.
	press := func(selector string) {
		inBrowser(t, tab, chromedp.Evaluate[bool](fmt.Sprintf(`document.querySelector(%q).click(), true`, selector)))
	}
	enter := func(token string) {
		inBrowser(t, tab, chromedp.Evaluate[string](fmt.Sprintf(`document.getElementById("token").value = %q`, token)))
	}
	press("#no-" + poll.ID)
	awaitText(t, tab, "#ballot", "Vote no as node0?")
	enter("mistyped")
	press("#confirm")
	awaitText(t, tab, "#ballot-problem", "the token is not this member's")
	enter(first.ReadToken)
	press("#confirm")
	awaitText(t, tab, "#ballot-problem", "this token can only read")
	enter(first.APIToken + " ")
	press("#cancel")

	press("#yes-" + poll.ID)
	awaitText(t, tab, "#ballot", "Deploy release 7 to production on Tuesday.")
	lookAt(t, tab, "ballot")
	press("#confirm")
	awaitText(t, tab, "#closed tbody tr", "release-7\tapproved\t3 of 4\tnode0, node1, node3")
	awaitText(t, tab, "#polls", "No poll is open")
	demand(t, tab, "the dialog has closed, with no reload", `!document.getElementById("ballot").open && window.neverReloaded`)
	demand(t, tab, "the token is stored nowhere", `localStorage.length + sessionStorage.length + document.cookie.length === 0`)

	poll, err = nodes[2].WaitPoll(ctx, poll.Name, poll.ID)
	must(t, err)
	if poll.State != verdict.PollApproved || !slices.Contains(poll.Yes, "node0") {
		t.Errorf("another member has %+v", poll)
	}
}

// visitAnotherSite takes the signed-in browser to a page that tries to vote no. Had that
// worked, the member could not vote yes afterwards.
func visitAnotherSite(t *testing.T, tab context.Context, member string, poll verdict.Poll) {
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><iframe name="result"></iframe>
<form method="post" enctype="text/plain" target="result" action="%[1]s/v1/ballots">
<input name='{"name": "%[2]s", "value": false, "id": "%[3]s"} ' value=""></form>
<script>
const loaded = (frame) => new Promise((resolve) => { frame.onload = resolve; });
const ballot = { method: "POST", credentials: "include", body: JSON.stringify({ name: "%[2]s", value: false }) };
const fails = (call) => call.then(() => false, () => true);
// The browser forgets its password after a 401, and would then ask for it, so those tries come last.
onload = async () => {
  const result = document.querySelector("iframe");
  const unread = await fails(fetch("%[1]s/status", { credentials: "include" }));
  const unsent = await fails(fetch("%[1]s/v1/ballots", { ...ballot, headers: { Authorization: "Bearer guess" } }));
  document.forms[0].submit();
  await Promise.all([loaded(result), fails(fetch("%[1]s/v1/ballots", { ...ballot, mode: "no-cors" }))]);
  window.refused = unread && unsent;
};
</script>`, member, poll.Name, poll.ID)
	}))
	defer site.Close()
	inBrowser(t, tab, chromedp.Navigate(site.URL))
	await(t, tab, `window.refused !== undefined`)
	demand(t, tab, "another site can neither read the page nor set a header", `window.refused`)
}
