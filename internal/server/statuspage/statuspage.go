// Package statuspage renders a member's web page. The server draws all of it. Its one
// script fetches the page again to keep it fresh, and sends ballots to the API.
package statuspage

import (
	"bytes"
	"context"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"html/template"
	"net/http"
	"strings"
	"sync"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/display"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

var (
	//go:embed page.html
	pageSource string
	//go:embed page.css
	styleSource string
	//go:embed page.js
	scriptSource string

	// A checkout may have CRLF line ends, which a browser changes before it hashes.
	style  = strings.ReplaceAll(styleSource, "\r\n", "\n")
	script = strings.ReplaceAll(scriptSource, "\r\n", "\n")

	page = sync.OnceValue(func() *template.Template {
		return template.Must(template.New("page").Funcs(template.FuncMap{
			"text":        display.Text,
			"names":       display.Names,
			"bytes":       display.Bytes,
			"count":       display.Count[int],
			"total":       display.Count[uint64],
			"whyNotReady": api.WhyNotReady,
			"standing":    api.DescribeStanding,
			"title":       title,
			"word":        vote.Word,
			"lines":       lines,
			"excerpt":     excerpt,
			"coarse":      coarse,
			"moment":      moment,
			"style":       func() template.CSS { return template.CSS(style) },
			"script":      func() template.JS { return template.JS(script) },
		}).Parse(pageSource))
	})
)

// policy allows the page's own style and script, and calls to its own member. No other
// site may frame the page, and so trick a person into pressing its buttons.
func policy() string {
	hash := func(source string) string {
		sum := sha256.Sum256([]byte(source))
		return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
	}
	return "default-src 'none'; style-src " + hash(style) + "; script-src " + hash(script) +
		"; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
}

// Source is what the page shows. Log and Polls may be nil.
type Source struct {
	Member Member
	Log    api.Log
	Polls  api.Polls
}

// Member is the part of an api.Member that the page needs.
type Member interface {
	Status() api.Status
	OpenQuestions(query api.QuestionQuery) (api.QuestionPage, error)
	Decisions(ctx context.Context, after uint64, limit int) ([]api.Decision, error)
}

// Write sends the page, or returns an error and sends nothing.
func Write(ctx context.Context, w http.ResponseWriter, source Source) error {
	var body bytes.Buffer
	if err := page().Execute(&body, newView(ctx, source)); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", policy())
	w.Header().Set("Cross-Origin-Opener-Policy", "same-origin")
	w.Header().Set("Referrer-Policy", "no-referrer")
	_, _ = body.WriteTo(w) // a browser that has left needs no page
	return nil
}
