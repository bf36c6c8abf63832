-- Rules are judged by the API, so they are stored as they were written, and each layer's policy has a version.

alter table agents.policies add column policy_version uuid not null default gen_random_uuid();
alter table agents.workflow_assignments add column policy_version uuid not null default gen_random_uuid();
alter table agents.schedules add column policy_version uuid not null default gen_random_uuid();

alter table agents.rules
    drop column kinds, drop column all_words, drop column any_words, drop column any_shapes, drop column reads_text,
    drop column ruled_out, drop column conditions, drop column finding,
    add column rule jsonb; -- as the policy has it
update agents.rules r set rule = layers.approval_policy -> 'rules' -> r.place
from (
    select ai_lenser_id as id, approval_policy from agents.policies
    union all select id, approval_policy from agents.workflow_assignments
    union all select id, approval_policy from agents.schedules
) as layers
where layers.id = r.layer_id;
alter table agents.rules alter column rule set not null;

alter table agents.team_runs
    add column policy_versions jsonb,       -- {layer: the version under which it was asked}; null in older rows
    add column observed_rules  jsonb,       -- the findings of rules with `observe`
    add column lapses_at       timestamptz, -- when its first charge leaves a budget's window
    add column rejudge         text;        -- 'clock' or 'frozen': see `agents.cause_to_rejudge`

alter table agents.budget_charges add column is_per_value boolean; -- whether the budget has a `per`

drop function if exists agents.fold_policy(agents.team_runs, jsonb);
drop function if exists agents.judge(agents.team_runs, record, boolean);
drop function if exists agents.apply_rules(uuid[], jsonb);
drop function if exists agents.facts_of(agents.team_runs);
drop function if exists agents.finding(jsonb, integer, jsonb);
drop function if exists agents.words_of(text);
drop function if exists agents.shapes_of(bytea);
drop function if exists agents.compile_screen(agents.condition[], jsonb, boolean);
drop function if exists agents.word_in(text);
drop function if exists agents.json_path(text[]);
drop function if exists agents.every_item(text[], text);
drop function if exists agents.spellings(jsonb, boolean);
drop function if exists agents.value_fails(agents.condition, jsonb, boolean);
drop function if exists agents.equals_any(text[], jsonb[]);
drop function if exists agents.number_test(numrange, text[]);
drop function if exists agents.number_fails(text);
drop function if exists agents.shortcut(agents.condition);
drop function if exists agents.passes_as_written(agents.condition, text, boolean);
drop function if exists agents.pattern_words(text[]);
drop function if exists agents.rarer_words(text[], text[]);
drop function if exists agents.compile_pattern(text, text, boolean, boolean);
drop function if exists agents.compile_budget(text, uuid, text, jsonb);
drop function if exists agents.compile_approvers(text, uuid, jsonb);
drop function if exists agents.weigh_budgets(jsonb[], agents.team_runs, jsonb, uuid);
drop function if exists agents.store_rules(uuid, uuid, jsonb);
drop function if exists agents.store_rule(uuid, uuid, integer, jsonb);
drop function if exists agents.covering_grant(agents.team_runs);
drop function if exists agents.widens_power(text);
drop function if exists agents.denial_of(agents.team_runs);
drop function if exists agents.is_clear_to_claim(agents.team_runs);
drop function if exists agents.withdraw_if_denied(agents.team_runs);
drop function if exists agents.claim_if_free(agents.team_runs, agents.tokens, text);
drop function if exists agents.answer(uuid, text, text, jsonb, jsonb);
drop function if exists agents.decide(agents.team_runs, boolean, text, jsonb, jsonb);
drop function if exists agents.judge_edit(agents.team_runs, jsonb);
drop function if exists agents.stage_draft(uuid, jsonb);
drop function if exists agents.try_ask(uuid, text, jsonb, jsonb);

alter type agents.condition drop attribute shortcut, drop attribute words;
