-- The size of the largest group of people who approve the same inputs.
create or replace function agents.leading_votes(p_id uuid)
returns integer language sql stable as $$
    select coalesce(max(backers), 0)::integer
    from (select count(*) as backers from agents.votes where team_run_id = p_id group by inputs_digest) as groups
$$;
