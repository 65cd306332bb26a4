SET dialect = 'tsql'
GO
CREATE TABLE customers (id int CONSTRAINT customer_key PRIMARY KEY, name nvarchar(60) NOT NULL, discount decimal(4, 2) NOT NULL)
CREATE TABLE stock (item int CONSTRAINT stock_key PRIMARY KEY, price money NOT NULL, quantity int NOT NULL)
CREATE TABLE orders (id bigint IDENTITY CONSTRAINT order_key PRIMARY KEY, customer int NOT NULL, total money NOT NULL)
CREATE TABLE order_lines (order_id bigint, line int, item int NOT NULL, price money NOT NULL, CONSTRAINT line_key PRIMARY KEY (order_id, line))
CREATE TABLE old_invoices (id int CONSTRAINT invoice_key PRIMARY KEY, body varchar(400) NOT NULL)

CREATE TABLE #n (n int PRIMARY KEY)
DECLARE @n int = 0
WHILE @n < 50000 BEGIN INSERT #n VALUES (@n) SET @n += 1 END
INSERT customers SELECT n, CONCAT(N'Customer ', n), n % 20 / 100.0 FROM #n WHERE n < 20000
INSERT stock SELECT n, 1 + n % 100, 1000000 FROM #n
INSERT old_invoices SELECT n, REPLICATE('paid ', 60) FROM #n WHERE n < 20000
GO
CREATE PROCEDURE place_order @customer int, @first_item int AS
DECLARE @order bigint, @line int = 1, @item int, @price money, @total money = 0
INSERT dbo.orders (customer, total) VALUES (@customer, 0)
SET @order = SCOPE_IDENTITY()
WHILE @line <= 10
BEGIN
    SET @item = @first_item + 97 * @line
    SELECT @price = price FROM dbo.stock WHERE item = @item
    UPDATE dbo.stock SET quantity -= 1 WHERE item = @item
    INSERT dbo.order_lines VALUES (@order, @line, @item, @price)
    SELECT @total += @price, @line += 1
END
UPDATE dbo.orders SET total = @total * (SELECT 1 - discount FROM dbo.customers WHERE id = @customer) WHERE id = @order
GO
CREATE PROCEDURE archive_invoice @id int AS
PRINT 'archiving'
DELETE dbo.old_invoices WHERE id = @id
GO
SET dialect = 'mysql'
