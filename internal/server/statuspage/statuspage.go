// Package statuspage renders a member's read-only status page. The page has no
// script and loads nothing.
package statuspage

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/display"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

const (
	maxQuestions = 25 // rows of pending questions, and of recent decisions
	maxNames     = 6  // members named in one cell
)

var (
	//go:embed page.html
	pageSource string
	//go:embed page.css
	styleSource string

	// A checkout may have CRLF line ends, which a browser changes before it hashes.
	style = strings.ReplaceAll(styleSource, "\r\n", "\n")

	page = sync.OnceValue(func() *template.Template {
		return template.Must(template.New("page").Funcs(template.FuncMap{
			"text":        display.Text,
			"bytes":       display.Bytes,
			"count":       display.Count[int],
			"total":       display.Count[uint64],
			"whyNotReady": api.WhyNotReady,
			"word":        vote.Word,
			"coarse":      func(d time.Duration) string { return d.Round(time.Second).String() },
		}).Parse(pageSource))
	})
)

// policy allows the page's own style, and nothing else.
func policy() string {
	sum := sha256.Sum256([]byte(style))
	return "default-src 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) +
		"'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
}

// Source is the part of a member that the page shows.
type Source interface {
	Status() api.Status
	Questions(limit int) (pending []api.Question, recent []api.Decision)
}

// Write sends the page, or returns an error and sends nothing.
func Write(w http.ResponseWriter, source Source) error {
	var body bytes.Buffer
	if err := page().Execute(&body, newView(source)); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", policy())
	w.Header().Set("Referrer-Policy", "no-referrer")
	_, _ = body.WriteTo(w) // a browser that has left needs no page
	return nil
}

// view is what the template sees.
type view struct {
	api.Status
	Style     template.CSS
	Now       time.Time
	Rows      []api.Peer // every member, with this one
	Connected int        // members, with this one
	Questions []api.Question
	Recent    []api.Decision
	names     map[int]string
}

func newView(source Source) view {
	v := view{Status: source.Status(), Style: template.CSS(style), Now: time.Now().UTC(), names: map[int]string{}}
	v.Questions, v.Recent = source.Questions(maxQuestions)
	v.Rows = append(slices.Clone(v.Peers), api.Peer{Member: v.Member, Name: v.Name, Connected: true})
	slices.SortFunc(v.Rows, func(a, b api.Peer) int { return a.Member - b.Member })
	for _, row := range v.Rows {
		v.names[row.Member] = row.Name
		if row.Connected {
			v.Connected++
		}
	}
	return v
}

// NameOf returns a member's name.
func (v view) NameOf(member int) string { return display.Text(v.names[member]) }

// NamesOf lists members by name, and counts those that do not fit.
func (v view) NamesOf(members []int) string {
	var names []string
	for _, member := range members[:min(len(members), maxNames)] {
		names = append(names, v.NameOf(member))
	}
	list := strings.Join(names, ", ")
	if rest := len(members) - len(names); rest > 0 {
		list += fmt.Sprintf(" and %d more", rest)
	}
	return list
}
