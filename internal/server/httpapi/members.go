package httpapi

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// maxChangeBody fits a change that replaces every member of the largest cluster.
const maxChangeBody = 4 << 20

func (h *handler) memberRoutes() []route {
	routes := []route{
		{"GET", "/v1/members", readAccess, nil, h.getMembers},
		{"POST", "/v1/members/preview", readAccess, nil, h.postPreview},
		{"POST", "/v1/members/change", writeAccess, []string{"wait"}, h.postChange},
		{"POST", "/v1/members/withdraw", writeAccess, []string{"wait"}, h.postWithdrawal},
	}
	if h.config.Members == nil {
		for i := range routes {
			routes[i].handle = func(http.ResponseWriter, *request) error {
				return errorf(http.StatusNotFound, "the members of this cluster are fixed")
			}
		}
	}
	return routes
}

func (h *handler) getMembers(_ http.ResponseWriter, r *request) error {
	return r.serveLarge(func(w http.ResponseWriter) error { return writeJSON(w, http.StatusOK, h.config.Members.List()) })
}

func (h *handler) postPreview(_ http.ResponseWriter, r *request) error {
	change, err := decodeSole(r, "change", maxChangeBody, decodeChange)
	if err != nil {
		return err
	}
	return r.serveLarge(func(w http.ResponseWriter) error {
		preview, err := h.config.Members.Preview(change)
		if err != nil {
			return err
		}
		return writeJSON(w, http.StatusOK, preview)
	})
}

func (h *handler) postChange(_ http.ResponseWriter, r *request) error {
	change, err := decodeSole(r, "change", maxChangeBody, decodeChange)
	if err != nil {
		return err
	}
	var approved api.PendingChange
	err = r.awaitRecord("approval", func(ctx context.Context) (err error) {
		approved, err = h.config.Members.Approve(ctx, change)
		return err
	})
	if err != nil {
		return err
	}
	return r.serveLarge(func(w http.ResponseWriter) error { return writeJSON(w, http.StatusOK, approved) })
}

func (h *handler) postWithdrawal(w http.ResponseWriter, r *request) error {
	if err := r.awaitRecord("withdrawal", h.config.Members.Withdraw); err != nil {
		return err
	}
	return h.getMembers(w, r)
}

func decodeChange(d *jsontext.Decoder) (change api.MemberChange, err error) {
	err = decodeObject(d, func(key string) (err error) {
		switch key {
		case "add":
			change.Add, err = decodePerMember(d, `"add"`, decodeMemberEntry)
		case "remove":
			change.Remove, err = decodePerMember(d, `"remove"`, func(d *jsontext.Decoder) (string, error) { return decodeString(d, "a name") })
		case "id":
			change.ID, err = decodeString(d, `"id"`)
		case "epoch":
			change.Epoch, err = decodeEpoch(d)
		default:
			err = fmt.Errorf(`unknown field %.40q: a change has "add" and "remove", or "id", and perhaps "epoch"`, key)
		}
		return err
	})
	return change, err
}

// decodePerMember reads an array with no more items than a cluster can have members.
func decodePerMember[T any](d *jsontext.Decoder, what string, decode func(*jsontext.Decoder) (T, error)) (items []T, err error) {
	if token, err := d.ReadToken(); err != nil {
		return nil, err
	} else if token.Kind() != '[' {
		return nil, fmt.Errorf("%s must be an array", what)
	}
	for d.PeekKind() != ']' {
		item, err := decode(d)
		if err != nil {
			return nil, err
		}
		if items = append(items, item); len(items) > vote.MaxMembers {
			return nil, fmt.Errorf("%s has more than %d items, which is the limit", what, vote.MaxMembers)
		}
	}
	_, err = d.ReadToken()
	return items, err
}

func decodeMemberEntry(d *jsontext.Decoder) (entry api.MemberEntry, err error) {
	fields := map[string]*string{"name": &entry.Name, "address": &entry.Address, "key": &entry.Key}
	err = decodeObject(d, func(key string) (err error) {
		if fields[key] == nil {
			return fmt.Errorf(`unknown field %.40q: an entry has "name", "address" and "key"`, key)
		}
		*fields[key], err = decodeString(d, strconv.Quote(key))
		return err
	})
	return entry, err
}

func decodeEpoch(d *jsontext.Decoder) (*uint64, error) {
	token, err := d.ReadToken()
	if err != nil {
		return nil, err
	}
	epoch, err := strconv.ParseUint(token.String(), 10, 63)
	if err != nil || token.Kind() != '0' {
		return nil, errors.New(`"epoch" must be a whole number, without quotes`)
	}
	return &epoch, nil
}
