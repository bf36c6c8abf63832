-- Votes: a yes to a request that needs several people, or people of a group.
--
-- A person has one vote on a request, and a new one replaces it. Whoever leaves takes theirs away, so every stored vote
-- counts. The tally says what they add up to.
--
-- A vote fills one place: the voter's own, or that of a member whose deputy they are. A member's own vote replaces
-- their deputy's. Guarded by `one_person_never_fills_two_places`.


-- The api role may call --------------------------------------------------------------------------------------

-- The caller's say in a pending request: {may_decide, is_barred, why_not_eligible, in_place_of}. The last two are about
-- a yes to it as it was asked: why that would be refused, and the handle of the member whose place it would fill.
create or replace function agents_api.get_say(p_token bytea, p_id uuid)
returns jsonb language plpgsql security definer set search_path = pg_catalog, pg_temp as $$
declare
    v_run agents.team_runs := agents.visible_request(agents.authenticate(p_token, 'human'), p_id);
    v_is_barred boolean := (agents.current_lenser_id() = any (agents.barred_from(v_run))) is true;
    v_places uuid[];
    v_place uuid;
    v_why text;
begin
    begin
        v_places := agents.places_on(v_run);
        perform agents.check_not_barred(v_run);
        v_place := agents.place_to_fill(v_run, v_places, agents.inputs_digest(v_run.inputs, null), null, null);
    exception when sqlstate 'LF403' then
        v_why := sqlerrm;
    end;
    return jsonb_build_object(
        'may_decide', v_places is not null, 'is_barred', v_is_barred, 'why_not_eligible', v_why,
        'in_place_of', agents.deputy_metadata(v_place) -> 'decision_for_handle');
end
$$;

-- As 0.2.0 calls it.
create or replace function agents_api.why_not_eligible(p_token bytea, p_id uuid)
returns jsonb language sql security definer set search_path = pg_catalog, pg_temp as $$
    select nullif(agents_api.get_say(p_token, p_id) -> 'why_not_eligible', 'null')
$$;


-- Internal ---------------------------------------------------------------------------------------------------

-- Records the caller's yes to a locked, pending request. `p_findings` are the rules that hold back their edit.
-- `p_places` are the caller's places before the edit has brought in a group, so that an edit cannot give them a say.
-- Once enough people back the same inputs, it returns what that adds to the decision's metadata, and null until then.
create or replace function agents.cast_vote(
    p_run agents.team_runs, p_places uuid[], p_reason text, p_modifications jsonb, p_findings jsonb[],
    p_edit_is_gated boolean, p_origin jsonb)
returns jsonb language plpgsql as $$
declare
    v_digest text := agents.inputs_digest(p_run.inputs, p_modifications);
    v_needs record := agents.demands_of(p_findings);
    v_new_groups uuid[] := array(
        select jsonb_object_keys(v_needs.demands)::uuid except select unnest(p_run.group_ids));
    v_me uuid := agents.current_lenser_id();
    v_place uuid;
    v_vote agents.votes;
begin
    if p_run.has_votes is null or v_new_groups <> '{}' then
        update agents.team_runs set has_votes = true, group_ids = group_ids || v_new_groups where id = p_run.id
        returning * into p_run;
    end if;
    v_place := agents.place_to_fill(p_run, p_places, v_digest, v_needs.quorum, v_needs.demands);
    delete from agents.votes where team_run_id = p_run.id and in_place_of = v_place and lenser_id <> v_me;

    insert into agents.votes as old (
        team_run_id, lenser_id, inputs_digest, modifications, reason, voted_at, quorum, demands, rules, in_place_of,
        is_owners, needs_owner)
    values (p_run.id, v_me, v_digest, p_modifications, p_reason, clock_timestamp(),
            v_needs.quorum, v_needs.demands, (select array_agg(finding ->> 'name') from unnest(p_findings) as finding),
            nullif(v_place, v_me), agents.manages(agents.caller_role(p_run.ai_lenser_id)),
            p_edit_is_gated and p_run.demands is not null and v_needs.demands is null)
    on conflict (team_run_id, lenser_id) do update
        set inputs_digest = excluded.inputs_digest, modifications = excluded.modifications,
            reason = excluded.reason, voted_at = excluded.voted_at,
            quorum = excluded.quorum, demands = excluded.demands, rules = excluded.rules,
            in_place_of = excluded.in_place_of, is_owners = excluded.is_owners, needs_owner = excluded.needs_owner
        where (old.inputs_digest, old.quorum, old.demands, old.in_place_of, old.is_owners) is distinct from
            (excluded.inputs_digest, excluded.quorum, excluded.demands, excluded.in_place_of, excluded.is_owners)
    returning * into v_vote;
    if found then
        -- A request is sent with all its votes. This leaves room for its inputs, context and edit at their largest.
        if agents.sent_size(agents.votes_on(p_run.id)) > 3 << 20 then
            perform agents.refuse(413, 'too_large',
                'the edits and reasons of this request''s votes would be over the limit of 3 MiB together');
        end if;
        perform agents.record_event(p_run, 'approval_vote',
            agents.decision_metadata(v_vote.lenser_id, v_vote.voted_at, p_reason, p_modifications)
            || agents.deputy_metadata(v_place) || p_origin || jsonb_build_object('inputs_digest', v_digest)
            || case when v_vote.rules is null then '{}' else jsonb_build_object(
                'rules', agents.kept_findings(p_findings), 'new_group_ids', v_new_groups) end);
    end if;

    if not agents.has_enough_votes(agents.proposal_for(p_run, v_digest)) then
        return null;
    end if;
    return agents.deputy_metadata(v_place) || jsonb_build_object('approved_by_lenser_ids', array(
        select lenser_id from agents.votes where team_run_id = p_run.id and inputs_digest = v_digest
        order by voted_at));
end
$$;

create or replace function agents.check_not_barred(p_run agents.team_runs)
returns void language plpgsql as $$
begin
    if agents.current_lenser_id() = any (p_run.barred) then
        perform agents.refuse(403, 'not_eligible',
            'this request was made on your behalf, so someone else must approve it');
    elsif agents.current_lenser_id() = any (agents.barred_from(p_run)) then
        perform agents.refuse(403, 'not_eligible',
            'this request was made on behalf of your deputy, or of a member whose deputy you are, '
            'so someone else must approve it');
    end if;
end
$$;

-- The one of `p_places` that the caller's yes to the inputs with this digest fills, or a refusal if it can count in
-- none. It is the place that serves the most groups which lack a yes, and then the one in the smallest such group.
create or replace function agents.place_to_fill(
    p_run agents.team_runs, p_places uuid[], p_digest text, p_new_quorum integer, p_new_demands jsonb)
returns uuid language plpgsql set jit = off as $$
declare
    v_me uuid := agents.current_lenser_id();
    v_proposal agents.proposal := agents.proposal_for(p_run, p_digest);
    v_mine uuid := (
        select coalesce(in_place_of, v_me) from agents.votes where team_run_id = p_run.id and lenser_id = v_me);
    v_reasons text[];
    v_open uuid[];
begin
    select array_agg(reason order by at), array_agg(place order by at) filter (where reason is null)
    into v_reasons, v_open
    from unnest(p_places) with ordinality as places (place, at), lateral (select case
        when place <> v_me and exists (select from agents.votes where team_run_id = p_run.id and lenser_id = place
                                       and in_place_of is null)
            then 'the member whose deputy you are has voted already'
        when place = v_mine and place = any (v_proposal.backers) then null
        when place = any (v_proposal.barred) then 'the member whose deputy you are may not approve this request'
        else agents.why_not_counted(v_proposal, place, p_new_quorum, p_new_demands) end as reason offset 0) as judged;
    if v_open is null then
        perform agents.refuse(403, 'not_eligible', v_reasons[1]);
    elsif cardinality(v_open) = 1 then
        return v_open[1];
    end if;

    v_proposal.backers := array_remove(v_proposal.backers, v_mine);
    v_proposal.demands := agents.strictest_demands(array[v_proposal.demands, p_new_demands]);
    return (
        select place from unnest(v_open) with ordinality as places (place, at), lateral (
            select count(*) as served, min(cardinality(members)) as smallest
            from jsonb_object_keys(agents.lacking(v_proposal)) as key,
                 lateral (select array_agg(lenser_id) as members from agents.eligible_members(v_proposal, key)) as g
            where place = any (members)) as groups
        order by place = any (v_proposal.backers), served desc, smallest, at limit 1);
end
$$;

-- Why a yes in this member's place cannot count, or null. An edit that brings in a group is open to that group, and to
-- every owner and co-owner who could have said yes without it.
create or replace function agents.why_not_counted(
    p_proposal agents.proposal, p_place uuid, p_new_quorum integer, p_new_demands jsonb)
returns text language plpgsql stable as $$
declare
    v_demands jsonb := agents.strictest_demands(array[p_proposal.demands, p_new_demands]);
    v_member agents.ownerships;
begin
    select * into v_member from agents.ownerships where lenser_id = p_place and ai_lenser_id = p_proposal.ai_lenser_id;
    if agents.counts_for_a_group(p_proposal, v_demands, p_place) then
        return null;
    elsif v_member.created_at > p_proposal.roster_at
        and (greatest(p_proposal.quorum, p_new_quorum) > 1 or v_demands is not null)
    then
        return 'you joined after this request was made, so your approval cannot count';
    elsif v_member.role = 'approver' and v_demands is null then
        return case when p_place is distinct from p_proposal.own_approver
            then 'without the edit that needs your group, only an owner or a co-owner can approve this' end;
    elsif agents.manages(v_member.role) and (
        p_proposal.demands is null or agents.needs_any_member(p_proposal) or agents.needs_any_owner(p_proposal))
    then
        return null;
    elsif exists (select from agents.group_members where lenser_id = p_place and v_demands ? group_id::text) then
        return 'you joined the group after this request was made, so your approval cannot count';
    end if;
    return format('this needs a yes from %s, so yours cannot count', (
        select string_agg(format('the group "%s"', name), ' and ' order by name collate "C") from agents.groups
        where ai_lenser_id = p_proposal.ai_lenser_id and coalesce(p_proposal.demands, v_demands) ? id::text));
end
$$;

-- The text is hashed, not the value, because 1.0 and 1 are equal in jsonb but need not be to an agent.
create or replace function agents.inputs_digest(p_inputs jsonb, p_modifications jsonb)
returns text language sql immutable as $$
    select encode(sha256(convert_to(
        coalesce(agents.merge_patch(p_inputs, p_modifications -> 'inputs'), p_inputs)::text, 'UTF8')), 'hex')
$$;
