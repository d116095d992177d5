package dialect

import (
	"strings"

	"go.opentelemetry.io/collector/pdata/pcommon"

	"github.com/proviso-agents/proviso/internal/traces/messages"
)

// setUsage takes a count, unless the fact has a better one.
func (f *draft) setUsage(usage messages.Usage) {
	if f.Tokens == 0 || f.Uncounted && (usage.Whole || usage.Tokens > f.Tokens) {
		f.Tokens, f.Uncounted = usage.Tokens, !usage.Whole
	}
}

// usageOf reads a span's token counts, under any emitter's names.
func usageOf(s *span) messages.Usage {
	counts := messages.Counts{
		Input: s.count("gen_ai.usage.input_tokens", "gen_ai.usage.prompt_tokens", openInferenceInputTokensKey,
			vercelInputTokensKey, vercelPromptTokensKey, "gen_ai.aggregated_usage.input_tokens"),
		Output: s.count("gen_ai.usage.output_tokens", "gen_ai.usage.completion_tokens", openInferenceOutputTokensKey,
			vercelOutputTokensKey, vercelCompletionTokensKey, "gen_ai.aggregated_usage.output_tokens"),
	}
	var native int64
	s.Attributes().Range(func(key string, value pcommon.Value) bool {
		switch key {
		case "gen_ai.usage.total_tokens", openInferenceTotalTokensKey, openLLMetryTotalTokensKey, vercelTotalTokensKey:
			counts.Total = max(counts.Total, messages.Count(value.AsString()))
		case "gen_ai.usage.cache_read.input_tokens", "gen_ai.usage.cache_creation.input_tokens",
			openInferenceCacheReadKey, openInferenceCacheWriteKey:
			counts.Cached = max(counts.Cached, cachedTokens(s))
		case "gen_ai.usage.cache_read_input_tokens", "gen_ai.usage.cache_creation_input_tokens", "gen_ai.usage.cache_write_input_tokens",
			vercelCachedTokensKey:
			native += messages.Count(value.AsString())
		default:
			if strings.Contains(key, "cache") && strings.Contains(key, "usage") {
				counts.Cached = max(counts.Cached, messages.Count(value.AsString()))
			}
		}
		return true
	})
	counts.Cached = max(counts.Cached, native)

	usage := counts.Usage()
	if native > 0 && native <= counts.Input && counts.Total == 0 {
		// These are the providers' own names. Some emitters add them to the input, and some do not.
		usage.Whole = false
	}
	if !usage.Whole {
		object := s.content(langfuseUsageKey, mlflowUsageKey, braintrustUsageKey, "usage").Object()
		if other := messages.ReadUsage(object); other.Whole || other.Tokens > usage.Tokens {
			return other
		}
	}
	return usage
}

func cachedTokens(s *span) int64 {
	return s.count("gen_ai.usage.cache_read.input_tokens", openInferenceCacheReadKey) +
		s.count("gen_ai.usage.cache_creation.input_tokens", openInferenceCacheWriteKey)
}
