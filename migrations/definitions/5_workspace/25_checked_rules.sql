-- Setting a policy whose rules the API has checked.
--
-- Each call that takes a policy has a second signature here, with `p_are_checked`. The released signatures stay as they
-- were, and so have the frozen evaluator check the rules.


-- The api role may call ---------------------------------------------------------------------------------------

create or replace function agents_api.set_policy(
    p_token bytea, p_ai_lenser_id uuid, p_policy jsonb, p_limit jsonb, p_are_checked boolean)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents.vouch_for_rules(p_are_checked);
    select agents_api.set_policy(p_token, p_ai_lenser_id, p_policy, p_limit)
$$;

create or replace function agents_api.replace_policy(
    p_token bytea, p_ai_lenser_id uuid, p_old jsonb, p_policy jsonb, p_limit jsonb, p_are_checked boolean)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents.vouch_for_rules(p_are_checked);
    select agents_api.replace_policy(p_token, p_ai_lenser_id, p_old, p_policy, p_limit)
$$;

create or replace function agents_api.create_assignment(
    p_token bytea, p_ai_lenser_id uuid, p_workflow_id uuid, p_policy jsonb, p_assignee_kind text, p_are_checked boolean)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents.vouch_for_rules(p_are_checked);
    select agents_api.create_assignment(p_token, p_ai_lenser_id, p_workflow_id, p_policy, p_assignee_kind)
$$;

create or replace function agents_api.update_assignment(
    p_token bytea, p_ai_lenser_id uuid, p_id uuid, p_policy jsonb, p_assignee_kind text, p_are_checked boolean)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents.vouch_for_rules(p_are_checked);
    select agents_api.update_assignment(p_token, p_ai_lenser_id, p_id, p_policy, p_assignee_kind)
$$;

create or replace function agents_api.create_schedule(
    p_token bytea, p_ai_lenser_id uuid, p_assignment_id uuid, p_is_active boolean, p_policy jsonb, p_template jsonb,
    p_are_checked boolean)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents.vouch_for_rules(p_are_checked);
    select agents_api.create_schedule(p_token, p_ai_lenser_id, p_assignment_id, p_is_active, p_policy, p_template)
$$;

create or replace function agents_api.update_schedule(
    p_token bytea, p_ai_lenser_id uuid, p_id uuid,
    p_assignment_id uuid, p_is_active boolean, p_policy jsonb, p_template jsonb, p_are_checked boolean)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select agents.vouch_for_rules(p_are_checked);
    select agents_api.update_schedule(p_token, p_ai_lenser_id, p_id, p_assignment_id, p_is_active, p_policy, p_template)
$$;
