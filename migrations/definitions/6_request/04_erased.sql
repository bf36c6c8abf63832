-- What is left of an erased request: who asked, who decided what, when, and under which rule.
--
-- Each function gives the erased form of one thing, and the triggers allow that change alone. So erasing is the only
-- edit that history takes, even from the schema's owner.
--
-- The sealed log's facts are what these functions leave, which `shared/audit/src/parts.rs` works out for itself.
-- So they must never remove more of what is already stored, or erased requests would no longer verify. Guarded by
-- `every_kind_of_request_verifies_before_and_after_its_erasure`.


-- Internal ----------------------------------------------------------------------------------------------------

create or replace function agents.erased_text()
returns text language sql immutable as $$
    select '(erased)'
$$;

create or replace function agents.erased_request(r agents.team_runs, p_at timestamptz)
returns agents.team_runs language plpgsql stable as $$
begin
    r.erased_at := p_at;
    r.requested_action := agents.erased_text();
    r.inputs := '{}';
    r.context := '{}';
    r.field_order := null;
    r.steps := null;
    r.session := null;
    r.result := null;
    r.tool_description_id := null;
    r.salt := null;
    r.modified_inputs := case when r.modified_inputs is not null then '{}'::jsonb end;
    r.metadata := agents.erased_facts(r.metadata);
    r.rules := agents.each_without(r.rules, 'values');
    r.later_rules := agents.each_without(r.later_rules, 'values');
    r.observed_rules := agents.each_without(r.observed_rules, 'values');
    r.idempotency_key := agents.spent_key(r.ai_lenser_id, r.idempotency_key);
    r.claim_key := null;
    r.body_digest := null;
    r.resume_digest := null;
    r.action_hash := uuid_hash_extended(r.id, 0); -- so that it is like no other request
    return r;
end
$$;

-- A request's `metadata`, or an event's payload. That there was an edit stays, and so does a reason that the server or
-- a rule gave.
create or replace function agents.erased_facts(p_facts jsonb)
returns jsonb language plpgsql immutable as $$
begin
    p_facts := p_facts
        - '{requested_action,action_target,requested_permission,tool_description,error,inputs_digest}'::text[];
    if p_facts ? 'decision_by_lenser_id' then
        p_facts := p_facts - 'decision_reason';
    end if;
    if p_facts ?| '{withdrawn_by_handle,withdrawn_by_agent_token_id}' then
        p_facts := p_facts - 'withdrawal_reason';
    end if;
    if p_facts ? 'decision_modifications' then
        p_facts['decision_modifications'] := '{"inputs": {}}';
    end if;
    if p_facts ? 'rules' then
        p_facts['rules'] := agents.each_without(p_facts -> 'rules', 'values');
    end if;
    return p_facts;
end
$$;

-- The body of a webhook, of a notice, or of a private answer in Slack. It keeps its keys, so it can still be sent.
create or replace function agents.erased_body(p_body jsonb)
returns text language plpgsql immutable as $$
declare
    v_path text[];
begin
    foreach v_path slice 1 in array '{{requested_action,""},{action,""},{say,""},{request,action}}'::text[] loop
        p_body := jsonb_set(p_body, array_remove(v_path, ''), to_jsonb(agents.erased_text()), false);
    end loop;
    return jsonb_set(jsonb_set(p_body, '{reason}', 'null', false), '{request,reason}', 'null', false)::text;
end
$$;

-- What stands in for an erased request's idempotency key. No header can hold the line break, so no key is taken for it.
create or replace function agents.spent_key(p_ai_lenser_id uuid, p_key text)
returns text language sql stable as $$
    select E'\n' || encode(sha256(uuid_send(p_ai_lenser_id) || convert_to(p_key, 'UTF8')), 'hex')
$$;

-- The same as it is kept in `agents.spent_keys`, once the request is deleted. The key may be an erased one.
create or replace function agents.spent_digest(p_ai_lenser_id uuid, p_key text)
returns uuid language sql stable as $$
    select substr(case when p_key ^@ E'\n' then p_key else agents.spent_key(p_ai_lenser_id, p_key) end, 2, 32)::uuid
$$;

-- Whether a client made the key up for one call, and forgets it with that call. A confined token's has a prefix.
create or replace function agents.is_single_use(p_key text)
returns boolean language sql immutable as $$
    select right(p_key, 37) collate "C" like 'once-%' and right(p_key, 32) collate "C" !~ '[^0-9a-f]'
$$;

-- Only the index may be used, since a plan that was made while the table was empty would go on to read all of it.
create or replace function agents.is_spent(p_ai_lenser_id uuid, p_key text)
returns boolean language plpgsql stable set enable_seqscan = off set jit = off as $$
begin
    return exists (select from agents.spent_keys where digest = agents.spent_digest(p_ai_lenser_id, p_key));
end
$$;

create or replace trigger words_are_only_erased
before update of
    requested_action, inputs, context, field_order, idempotency_key, body_digest, action_hash, rules, observed_rules,
    session, tool_description_id, erased_at
on agents.team_runs
for each row when (
    old.completed_at is null or old.erased_at is not null or new.erased_at is null
    or new is distinct from agents.erased_request(old, new.erased_at))
execute function agents.guard_request('what was asked never changes, but for being erased');

create or replace function agents.is_erased(p_team_run_id uuid)
returns boolean language plpgsql stable as $$
begin
    return exists (select from agents.team_runs where id = p_team_run_id and erased_at is not null);
end
$$;

create or replace trigger payload_is_only_erased
before update of payload on agents.agent_run_events
for each row when (
    new.payload = old.payload or new.payload <> agents.erased_facts(old.payload)
    or not agents.is_erased(old.team_run_id))
execute function agents.guard_audit();
