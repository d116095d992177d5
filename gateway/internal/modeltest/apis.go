package modeltest

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
)

func with(base object, more object) object {
	merged := maps.Clone(base)
	maps.Copy(merged, more)
	return merged
}

func chat(r *response, body object) (err error) {
	open := pending{}
	for _, message := range objects(body["messages"]) {
		if message["role"] == "tool" {
			err = errors.Join(err, open.answer(message["tool_call_id"]))
			continue
		}
		err = errors.Join(err, open.none())
		for _, call := range objects(message["tool_calls"]) {
			open[call["id"]] = true
		}
	}
	if err = errors.Join(err, open.none()); err != nil {
		return err
	}

	frame := object{"id": "chatcmpl-" + rand.Text(), "object": "chat.completion", "created": 1, "model": body["model"], "novel": "kept"}
	usage := object{"prompt_tokens": inputTokens, "completion_tokens": outputTokens, "total_tokens": Tokens}
	message, finish := object{"role": "assistant", "content": r.Text}, "stop"
	var calls []any
	for _, c := range r.Calls {
		calls = append(calls, object{"id": c.ID, "type": "function", "function": object{"name": c.Tool, "arguments": c.Args}})
		message["tool_calls"], finish = calls, "tool_calls"
	}
	if !r.streamed {
		return r.whole(with(frame, object{"usage": usage, "choices": []any{object{"index": 0, "message": message, "finish_reason": finish}}}))
	}

	frame["object"] = "chat.completion.chunk"
	send := func(delta object, finish any) {
		r.event(with(frame, object{"choices": []any{object{"index": 0, "delta": delta, "finish_reason": finish}}}))
	}
	send(object{"role": "assistant"}, nil)
	for _, half := range halves(r.Text) {
		send(object{"content": half}, nil)
	}
	r.pause()
	for i, c := range r.Calls {
		send(object{"tool_calls": []any{object{"index": i, "id": c.ID, "type": "function", "function": object{"name": c.Tool, "arguments": ""}}}}, nil)
		for _, half := range halves(c.Args) {
			send(object{"tool_calls": []any{object{"index": i, "function": object{"arguments": half}}}}, nil)
		}
	}
	if r.Cut {
		return nil
	}

	send(object{}, finish)
	if options, _ := body["stream_options"].(object); options["include_usage"] == true {
		r.event(with(frame, object{"choices": []any{}, "usage": usage}))
	}
	fmt.Fprint(r.w, "data: [DONE]\n\n")
	return nil
}

// signature binds thinking to the messages before it. Marks for the cache and the form of a text do not count.
func signature(before []object) string {
	hash := sha256.New()
	for _, message := range before {
		if text, isText := message["content"].(string); isText {
			fmt.Fprintln(hash, "text", text, nil, nil, nil)
		}
		for _, block := range objects(message["content"]) {
			fmt.Fprintln(hash, block["type"], block["text"], block["id"], block["input"], block["content"])
		}
	}
	return fmt.Sprintf("%.12x", hash.Sum(nil))
}

func checkMessages(history []object) (err error) {
	open := pending{}
	for i, message := range history {
		for _, block := range objects(message["content"]) {
			switch block["type"] {
			case "tool_result":
				err = errors.Join(err, open.answer(block["tool_use_id"]))
			case "tool_use":
				open[block["id"]] = true
			case "thinking":
				if block["signature"] != signature(history[:i]) {
					err = errors.Join(err, fmt.Errorf("the thinking of message %d has a signature for another conversation", i))
				}
			}
		}
		if message["role"] == "user" {
			err = errors.Join(err, open.none())
		}
	}
	return err
}

func messages(r *response, body object) error {
	history := objects(body["messages"])
	if err := checkMessages(history); err != nil {
		return err
	}

	blocks, stop := []object{}, "end_turn"
	if r.Thinks {
		blocks = append(blocks, object{"type": "thinking", "thinking": "Let me see.", "signature": signature(history)})
	}
	if r.Text != "" {
		blocks = append(blocks, object{"type": "text", "text": r.Text})
	}
	for _, c := range r.Calls {
		blocks, stop = append(blocks, object{"type": "tool_use", "id": c.ID, "name": c.Tool, "input": json.RawMessage(c.Args)}), "tool_use"
	}
	message := object{"id": "msg_" + rand.Text(), "type": "message", "role": "assistant", "model": body["model"], "novel": "kept"}
	usage := object{"input_tokens": inputTokens - 30, "cache_read_input_tokens": 30, "output_tokens": outputTokens}
	if !r.streamed {
		return r.whole(with(message, object{"content": blocks, "stop_reason": stop, "usage": usage}))
	}

	r.event(object{"type": "message_start", "message": with(message, object{"content": []any{}, "usage": with(usage, object{"output_tokens": 1})})})
	r.event(object{"type": "ping"})
	for i, block := range blocks {
		streamBlock(r, i, block)
	}
	if !r.Cut {
		r.event(object{"type": "message_delta", "delta": object{"stop_reason": stop}, "usage": object{"output_tokens": outputTokens}})
		r.event(object{"type": "message_stop"})
	}
	return nil
}

func streamBlock(r *response, index int, block object) {
	start := func(empty object) {
		r.event(object{"type": "content_block_start", "index": index, "content_block": with(block, empty)})
	}
	deltas := func(kind, key string, fragments ...string) {
		for _, fragment := range fragments {
			r.event(object{"type": "content_block_delta", "index": index, "delta": object{"type": kind, key: fragment}})
		}
	}

	switch block["type"] {
	case "thinking":
		start(object{"thinking": "", "signature": ""})
		deltas("thinking_delta", "thinking", halves(block["thinking"].(string))...)
		deltas("signature_delta", "signature", block["signature"].(string))
	case "text":
		start(object{"text": ""})
		deltas("text_delta", "text", halves(r.Text)...)
		r.pause()
	default:
		start(object{"input": object{}})
		deltas("input_json_delta", "partial_json", halves(string(block["input"].(json.RawMessage)))...)
	}
	r.event(object{"type": "content_block_stop", "index": index})
}

// conversation returns a request's input after what is stored of its previous response.
func (m *Model) conversation(body object) (items []any, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if previous, _ := body["previous_response_id"].(string); previous != "" {
		items = m.stored[previous]
		if items == nil {
			return nil, errors.New("no response has the id " + previous)
		}
	}

	items = slices.Clone(items)
	for _, item := range objects(body["input"]) {
		if id, _ := item["id"].(string); item["type"] != "item_reference" {
			items = append(items, item)
		} else if m.stored[id] != nil {
			items = append(items, m.stored[id]...)
		} else {
			return nil, errors.New("no item has the id " + id)
		}
	}

	open := pending{}
	for _, item := range objects(items) {
		switch item["type"] {
		case "function_call", "custom_tool_call":
			open[item["call_id"]] = true
		case "function_call_output", "custom_tool_call_output":
			err = errors.Join(err, open.answer(item["call_id"]))
		}
	}
	return items, errors.Join(err, open.none())
}

func (m *Model) responses(r *response, body object) error {
	items, err := m.conversation(body)
	if err != nil {
		return err
	}

	output := []any{}
	if r.Thinks {
		output = append(output, object{"type": "reasoning", "id": "rs_" + rand.Text(), "summary": []any{}, "encrypted_content": "sealed"})
	}
	if r.Text != "" {
		part := object{"type": "output_text", "text": r.Text, "annotations": []any{}}
		output = append(output, object{"type": "message", "id": "msg_" + rand.Text(), "status": "completed", "role": "assistant", "content": []any{part}})
	}
	for _, c := range r.Calls {
		item := object{"type": "function_call", "id": "fc_" + rand.Text(), "status": "completed", "call_id": c.ID, "name": c.Tool, "arguments": c.Args}
		if c.Custom {
			item["type"], item["input"] = "custom_tool_call", c.Args
			delete(item, "arguments")
		}
		output = append(output, item)
	}

	id := "resp_" + rand.Text()
	m.mu.Lock()
	m.stored[id] = slices.Concat(items, output)
	for _, item := range objects(output) {
		m.stored[item["id"].(string)] = []any{item}
	}
	m.mu.Unlock()

	frame := object{"id": id, "object": "response", "created_at": 1, "model": body["model"], "novel": "kept"}
	usage := object{"input_tokens": inputTokens, "output_tokens": outputTokens, "total_tokens": Tokens}
	whole := with(frame, object{"status": "completed", "output": output, "usage": usage})
	if !r.streamed {
		return r.whole(whole)
	}

	r.numbered("created", object{"response": with(frame, object{"status": "in_progress", "output": []any{}})})
	for i, item := range objects(output) {
		streamItem(r, i, item)
	}
	if !r.Cut {
		r.numbered("completed", object{"response": whole})
	}
	return nil
}

func (r *response) numbered(kind string, fields object) {
	r.event(with(fields, object{"type": "response." + kind, "sequence_number": r.sequence}))
	r.sequence++
}

func streamItem(r *response, index int, item object) {
	send := func(kind string, fields object) {
		r.numbered(kind, with(fields, object{"output_index": index, "item_id": item["id"]}))
	}

	switch item["type"] {
	case "message":
		part := objects(item["content"])[0]
		send("output_item.added", object{"item": with(item, object{"content": []any{}})})
		send("content_part.added", object{"content_index": 0, "part": with(part, object{"text": ""})})
		for _, half := range halves(r.Text) {
			send("output_text.delta", object{"content_index": 0, "delta": half})
		}
		r.pause()
		send("output_text.done", object{"content_index": 0, "text": r.Text})
		send("content_part.done", object{"content_index": 0, "part": part})
	case "function_call":
		send("output_item.added", object{"item": with(item, object{"arguments": ""})})
		for _, half := range halves(item["arguments"].(string)) {
			send("function_call_arguments.delta", object{"delta": half})
		}
		send("function_call_arguments.done", object{"arguments": item["arguments"]})
	default:
		send("output_item.added", object{"item": item})
	}
	send("output_item.done", object{"item": item})
}

func gemini(r *response, _ object) error {
	var parts []any
	if r.Text != "" {
		parts = append(parts, object{"text": r.Text})
	}
	for _, c := range r.Calls {
		parts = append(parts, object{"functionCall": object{"name": c.Tool, "args": json.RawMessage(cmp.Or(c.Args, "{}"))}})
	}

	body := object{
		"candidates":    []any{object{"content": object{"role": "model", "parts": parts}, "finishReason": "STOP"}},
		"usageMetadata": object{"promptTokenCount": inputTokens, "candidatesTokenCount": outputTokens, "totalTokenCount": Tokens},
	}
	if !r.streamed {
		return r.whole(body)
	}
	r.event(body)
	return nil
}
