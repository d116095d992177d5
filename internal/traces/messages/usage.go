package messages

import "strconv"

// Usage is the tokens of a model's turn, cached input included.
type Usage struct {
	Tokens int64
	// Whole is false if Tokens is only a lower bound.
	Whole bool
}

// Counts are the figures that an emitter gives for a turn. Zero is none.
type Counts struct {
	Input, Output, Total int64
	// Cached is input that was read from a cache or written to it. Input may or may not include it.
	Cached int64
}

// Usage adds the figures up. No turn has zero input or zero output, so those are missing.
func (c Counts) Usage() Usage {
	sum := c.Input + c.Output
	if c.Cached > c.Input {
		sum += c.Cached
	}
	return Usage{Tokens: max(sum, c.Total), Whole: c.Total > 0 || c.Input+c.Cached > 0 && c.Output > 0}
}

// maxCount keeps a sum of counts within what an event may carry.
const maxCount = 1 << 37

// Count reads a number of tokens. Anything else is zero.
func Count(text string) int64 {
	if text == "" {
		return 0
	}
	count, err := strconv.ParseFloat(text, 64)
	if err != nil || !(count > 0) {
		return 0
	}
	return int64(min(count, maxCount))
}

// UsageOf reads the usage that a message or a response carries.
func UsageOf(holder map[string]any) Usage {
	if usage := mapOf(First(holder, "usage", "usage_metadata", "usageMetadata", "token_usage", "tokenUsage", "totalUsage", "tokens")); usage != nil {
		return ReadUsage(usage)
	}
	if inner := mapOf(First(holder, "response_metadata", "llm_output", "metadata", "body")); inner != nil {
		return UsageOf(inner)
	}
	return Usage{}
}

// ReadUsage reads a provider's or a framework's object of token counts.
func ReadUsage(usage map[string]any) Usage {
	count := func(keys ...string) int64 { return Count(Scalar(usage, keys...)) }
	counts := Counts{
		Input: count("prompt_tokens", "input_tokens", "inputTokens", "promptTokens", "promptTokenCount", "prompt_token_count", "input"),
		Output: count("completion_tokens", "output_tokens", "outputTokens", "completionTokens", "candidatesTokenCount",
			"candidates_token_count", "output") + count("thoughtsTokenCount", "thoughts_token_count", "thoughts"),
		Total: count("total_tokens", "totalTokens", "totalTokenCount", "total_token_count", "total"),
	}
	// Anthropic and Bedrock leave cached tokens out of the input.
	counts.Input += count("cache_read_input_tokens", "cacheReadInputTokens") + count("cache_creation_input_tokens", "cacheWriteInputTokens")
	if usage["prompt_tokens"] != nil && counts.Total > 0 {
		// A gateway that gives cached tokens in OpenAI's shape has counted them already.
		return Usage{Tokens: counts.Total, Whole: true}
	}
	return counts.Usage()
}
