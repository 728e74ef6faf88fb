package httpapi

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/verdict-bft/verdict/internal/api"
)

const (
	idempotencyHeader = "Idempotency-Key"
	// callKeyParameter is no header, because the first release would ignore a header
	// and append without a key. It refuses a parameter that it does not know.
	callKeyParameter = "call_key"
)

// entryOverhead is about what JSON adds to an entry of a page.
const entryOverhead = 128

func (h *handler) postEntry(w http.ResponseWriter, r *request) error {
	data, err := r.readBody(api.MaxEntry)
	if err != nil {
		return err
	}
	if len(data) == 0 {
		return badRequest("the body is empty: send the entry as the body")
	}
	key, err := r.idempotencyKey()
	if err != nil {
		return err
	}
	indexes, err := h.appendEntries(r, []api.NewEntry{{Data: data, Key: key}})
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, struct {
		Index uint64 `json:"index"`
	}{indexes[0]})
}

func (h *handler) postEntries(w http.ResponseWriter, r *request) error {
	body, err := r.readBody(MaxBody)
	if err != nil {
		return err
	}
	// The entries share one buffer, which base64 cannot outgrow.
	space := make([]byte, 0, base64.StdEncoding.DecodedLen(len(body)))
	entries, err := decodeList(body, "log item", func(d *jsontext.Decoder) (api.NewEntry, error) {
		return decodeEntry(d, &space)
	})
	if err != nil {
		return err
	}
	key, err := r.idempotencyKey()
	if err != nil {
		return err
	}
	var indexes []uint64
	if r.query.Has(callKeyParameter) {
		indexes, err = h.appendCall(r, key, entries)
	} else {
		for i := range entries {
			if key != "" && entries[i].Key == "" {
				entries[i].Key = key + "#" + strconv.Itoa(i+1)
			}
		}
		indexes, err = h.appendEntries(r, entries)
	}
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, struct {
		Indexes []uint64 `json:"indexes"`
	}{indexes})
}

func (r *request) idempotencyKey() (string, error) {
	switch keys := r.Header.Values(idempotencyHeader); {
	case len(keys) == 0:
		return "", nil
	case len(keys) > 1 || keys[0] == "":
		return "", badRequest("the header %s is empty, or is given more than once", idempotencyHeader)
	default:
		return keys[0], nil
	}
}

// decodeEntry reads base64 data, alone or in an object, onto the end of space.
func decodeEntry(d *jsontext.Decoder, space *[]byte) (entry api.NewEntry, err error) {
	if d.PeekKind() == '"' {
		entry.Data, err = decodeBase64(d, space)
		return entry, err
	}
	err = decodeObject(d, func(key string) (err error) {
		switch key {
		case "data":
			entry.Data, err = decodeBase64(d, space)
		case "idempotency_key":
			entry.Key, err = decodeString(d, `"idempotency_key"`)
		default:
			err = fmt.Errorf(`unknown field %.40q: an entry has "data", and perhaps "idempotency_key"`, key)
		}
		return err
	})
	if err == nil && entry.Data == nil {
		err = errors.New(`"data" is missing`)
	}
	return entry, err
}

func decodeBase64(d *jsontext.Decoder, space *[]byte) ([]byte, error) {
	quoted, err := d.ReadValue()
	if err != nil {
		return nil, err
	}
	if quoted.Kind() != '"' {
		return nil, errors.New("the data must be a base64 string")
	}
	start := len(*space)
	decoded, err := base64.StdEncoding.AppendDecode(*space, quoted[1:len(quoted)-1])
	if err != nil { // some encoders escape "/" and "+"
		text, _ := jsontext.AppendUnquote(nil, quoted) // ReadValue has checked it
		if decoded, err = base64.StdEncoding.AppendDecode(*space, text); err != nil {
			return nil, fmt.Errorf("the data is not standard base64: %w", err)
		}
	}
	*space = decoded
	return decoded[start:len(decoded):len(decoded)], nil
}

func (h *handler) appendEntries(r *request, entries []api.NewEntry) ([]uint64, error) {
	return r.awaitOrder(func(ctx context.Context) ([]uint64, error) { return h.log.Append(ctx, entries) })
}

func (h *handler) appendCall(r *request, headerKey string, entries []api.NewEntry) ([]uint64, error) {
	key := r.query.Get(callKeyParameter)
	if key == "" {
		return nil, badRequest("the parameter %s is empty", callKeyParameter)
	}
	data := make([][]byte, len(entries))
	for i, entry := range entries {
		if entry.Key != "" || headerKey != "" {
			return nil, badRequest("a call with %s takes neither the header %s nor keys in its entries", callKeyParameter, idempotencyHeader)
		}
		data[i] = entry.Data
	}
	return r.awaitOrder(func(ctx context.Context) ([]uint64, error) { return h.log.AppendCall(ctx, key, data) })
}

// awaitOrder runs an append for as long as the request waits.
func (r *request) awaitOrder(submit func(context.Context) ([]uint64, error)) ([]uint64, error) {
	wait := r.query.wait(quorumWait)
	if wait == 0 {
		r.query.refuse("wait is too short: an append is answered only once it is ordered")
	}
	if r.query.err != nil {
		return nil, r.query.err
	}
	ctx, cancel := r.waitFor(wait)
	defer cancel()
	indexes, err := submit(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		err = errorf(http.StatusGatewayTimeout,
			"the wait ended before the append was ordered, perhaps for lack of a quorum; it may still take effect")
	}
	return indexes, err
}

func (h *handler) getEntries(_ http.ResponseWriter, r *request) error {
	from, limit, wait := r.query.number("from", 1, 1, math.MaxInt64), r.query.limit(api.MaxLogPage), r.query.wait(0)
	linearizable := r.query.flag("linearizable", false)
	if r.query.err != nil {
		return r.query.err
	}
	if linearizable {
		if err := h.passBarrier(r); err != nil {
			return err
		}
	}
	ctx, cancel := r.waitFor(wait)
	defer cancel()

	if err := h.growth.await(ctx, h.log, from); ignoreTimeout(err) != nil {
		return err
	}
	return r.serveLarge(func(w http.ResponseWriter) error {
		entries, err := h.log.Read(withoutWaiting(), from, limit)
		if ignoreTimeout(err) != nil {
			return err
		}
		entries = firstEntries(entries, r.pageBytes())
		return writeJSON(w, http.StatusOK, struct {
			Entries []api.Entry `json:"entries"`
			Next    uint64      `json:"next"`
			Length  uint64      `json:"length"`
		}{entries, from + uint64(len(entries)), h.log.Status().Entries})
	})
}

// firstEntries returns as many entries as fit in some bytes, and at least one.
func firstEntries(entries []api.Entry, bytes int) []api.Entry {
	for i, entry := range entries {
		if bytes -= len(entry.Data) + entryOverhead; bytes < 0 && i > 0 {
			return entries[:i]
		}
	}
	return entries
}
